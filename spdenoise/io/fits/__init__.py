"""FITS. The science images stream a plane at a time, and everything else is copied byte for byte.

astropy parses the cards and codes the compressed tiles.
"""

from spdenoise.io.fits.reader import read
from spdenoise.io.fits.writer import Writer

__all__ = ["Writer", "read"]
