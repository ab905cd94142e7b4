"""The graphs of `compare`, `second_peak` and `forecast`, which add tasks to those of an inversion."""
