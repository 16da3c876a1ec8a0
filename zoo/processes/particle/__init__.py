"""Particle filters: the bootstrap filter of a chain, and the bridge of a diffusion."""
