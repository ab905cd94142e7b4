"""The model average: line shapes are fitted to the data, corrected by maximum entropy, and averaged.

It is the estimate for draws=0, and the posterior's chains start from it. See docs/method/estimator.md.
"""
