"""GIF. The blocks and the canvas are handled here, and Pillow does the LZW coding."""

from spdenoise.io.gif.reader import read
from spdenoise.io.gif.writer import Writer

__all__ = ["Writer", "read"]
