"""PNG and animated PNG. The chunks are handled here, since no library keeps every depth and every chunk."""

from spdenoise.io.png.reader import read
from spdenoise.io.png.writer import Writer

__all__ = ["Writer", "read"]
