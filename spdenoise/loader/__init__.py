"""Run cached kernels without importing Numba, so that the command starts quickly."""
