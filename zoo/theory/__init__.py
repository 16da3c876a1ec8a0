"""What can be known of a disease without simulating it."""
