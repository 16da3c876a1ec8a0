"""The days between two events, allowing for censoring and truncation."""
