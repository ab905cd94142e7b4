"""Physics that the solvers need not know: the electron gas, and synthetic data."""
