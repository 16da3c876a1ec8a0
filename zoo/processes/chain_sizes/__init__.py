"""The sizes of chains of transmission, from a branching process."""
