"""Executors, workers, and fits that resume where they stopped."""
