"""The ways in which a disease can unfold, with a folder for each method."""
