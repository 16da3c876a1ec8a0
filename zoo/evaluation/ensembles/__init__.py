"""Pooling the forecasts of several fits."""
