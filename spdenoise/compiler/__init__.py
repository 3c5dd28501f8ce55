"""Compile kernels with Numba, keep them in the disk cache, and launch them."""
