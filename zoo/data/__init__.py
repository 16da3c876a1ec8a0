"""Outbreaks as counts or event times, and the clock that models see them on."""
