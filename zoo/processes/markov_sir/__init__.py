"""Exact likelihoods of the Markov SIR: from counts of S and I, or from the final size."""
