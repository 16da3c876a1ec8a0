"""Many fits at once, and putting their forecasts to the test."""
