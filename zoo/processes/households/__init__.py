"""The household model of Longini and Koopman."""
