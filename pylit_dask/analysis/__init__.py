"""From a result to numbers: the draws, the real axis, units and selection."""
