"""A statistical model of the growth from one row to the next, pooled across groups."""
