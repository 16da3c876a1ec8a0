"""Declarations of diseases, their stages and levels, and their reproduction numbers."""
