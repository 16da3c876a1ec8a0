"""Placeholder."""


def chain_sizes() -> None:
    """Placeholder."""
