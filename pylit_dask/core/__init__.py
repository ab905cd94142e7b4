"""One spectrum at a time, on plain arrays.

Everything here works in scaled units: beta = 1 and max |F| = 1. A spectrum is held as *masses* on a
grid of omega >= 0: the weight of each node's cell together with that of its mirror image.

Threads take turns at the interpreter between compiled calls, so few long calls beat many short ones.
"""
