"""The tasks of the graph. Each loops over a block of spectra, and calls `core` for each.

A spectrum that is hopeless is None from there on, and NaN in the result.
"""
