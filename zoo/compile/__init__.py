"""Machine code: generated kernels, their PyTensor Ops, compiled densities, and the cache."""
