"""JPEG, with what phones attach to it."""

from spdenoise.io.jpeg.codec import Writer, read

__all__ = ["Writer", "read"]
