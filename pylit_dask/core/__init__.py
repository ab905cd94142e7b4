"""One spectrum at a time, on plain arrays, without units.

A transform sets the unit of frequency, and the data are divided by their own scale. A spectrum is held
as *masses* on a grid: the weight of each node's cell, together with that of its image if it has one.

Threads take turns at the interpreter between compiled calls, so few long calls beat many short ones.
"""
