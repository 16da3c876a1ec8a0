"""Declarations of diseases, and the compiled code derived from them."""
