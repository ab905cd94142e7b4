"""Many candidate default models, each fitted to the data and corrected by maximum entropy.

Their average, weighted by evidence, is the quick estimate, and where the posterior's chains start.
docs/accuracy.md has the method.
"""
