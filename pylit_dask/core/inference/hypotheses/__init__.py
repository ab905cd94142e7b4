"""Questions to the data: whether a model fits, whether S has a second peak, and what more sampling gives."""
