"""Judging models: comparison, backtests, calibration and forecast hubs."""
