"""Running a sampler on a model."""
