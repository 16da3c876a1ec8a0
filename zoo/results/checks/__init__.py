"""What is wrong with a fit, as plain sentences that each end in a remedy."""
