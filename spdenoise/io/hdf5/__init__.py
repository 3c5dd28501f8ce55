"""HDF5 and NeXus, through h5py. One dataset is the image, and the rest of the file is copied as it is."""

from spdenoise.io.hdf5.reader import read
from spdenoise.io.hdf5.writer import Writer

__all__ = ["Writer", "read"]
