"""Many candidate default models, each fitted to the data and corrected by maximum entropy.

Their average, weighted by evidence, is what the adaptive kernels are made from, and their scatter
gives the error band. docs/accuracy.md has the method.
"""
