"""Placeholder."""


def households() -> None:
    """Placeholder."""
