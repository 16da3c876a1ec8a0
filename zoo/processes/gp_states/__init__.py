"""A Gaussian process on each compartment, tied to the declaration by its derivative."""
