"""The kernel method of PyLIT (Benedix Robles and others 2025, arXiv:2505.10211).

S is a sum of kernels, whose coefficients x >= 0 minimise chi2 / 2 + lam r for a regularizer r. A solver does
that along a path of weights lam, and a selector averages over the path. See docs/method/kernel-method.md.
"""
