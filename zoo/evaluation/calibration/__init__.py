"""Simulation-based calibration: does a sampler give the posterior that it claims to?"""
