"""This is ``spdenoise.kernels.simd.atomic_increment``."""

from spdenoise.kernels.simd import atomic_increment as next_ticket

__all__ = ["next_ticket"]
