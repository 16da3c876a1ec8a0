"""A declaration solved as differential equations."""
