"""Sampling any model: NUTS, the general step methods, and the search for modes."""
