"""The families of likelihood: each says how a declaration meets the data."""
