"""The share of cases that die, allowing for the delay to death."""
