"""TIFF, through tifffile, one page at a time in both directions."""

from spdenoise.io.tiff.reader import read
from spdenoise.io.tiff.writer import Writer

__all__ = ["Writer", "read"]
