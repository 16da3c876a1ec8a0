"""What a fit gives: summaries, checks, forecasts and files."""
