"""Simulating a declaration, with no data."""
