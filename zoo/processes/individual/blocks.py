"""Placeholder."""


def individual() -> None:
    """Placeholder."""
