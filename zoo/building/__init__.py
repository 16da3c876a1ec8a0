"""Turning a declaration, priors and data into a PyMC model."""
