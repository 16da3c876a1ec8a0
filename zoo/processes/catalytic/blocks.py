"""Placeholder."""


def catalytic() -> None:
    """Placeholder."""
