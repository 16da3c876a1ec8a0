"""Transmission between named people, along routes, with any of their times hidden."""
