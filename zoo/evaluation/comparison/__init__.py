"""Which of several fits the data support."""
