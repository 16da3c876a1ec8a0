"""Bounds that keep a draw or a logarithm within what a float can hold."""

#: The largest mean of a Poisson draw. Floats count one by one up to 9e15.
MAX_MEAN = 1e15
#: Stands in for 0, where that would be divided by or have its logarithm taken.
TINY = 1e-300
