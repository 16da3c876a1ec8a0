"""Matplotlib figures, drawn from plain arrays and xarray objects."""

from zoo.plots.size_distribution import plot_final_size_distribution
from zoo.plots.trajectories import plot_phase_plane, plot_runs

__all__ = ["plot_final_size_distribution", "plot_phase_plane", "plot_runs"]
