"""Matplotlib figures, drawn from plain arrays and xarray objects."""
