"""The tasks of the graph. Each loops over a block of spectra, and converts units for `core`.

A spectrum that is hopeless is None from there on, and NaN in the result.
"""
