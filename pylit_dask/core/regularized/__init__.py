"""The paper's method: kernels, regularizers, solvers and selectors, along a path of weights lam."""
