"""How Numba compiles the numerical code, and where that code is kept."""
