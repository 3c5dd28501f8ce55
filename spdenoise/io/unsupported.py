"""Formats that are recognised only so that the error can name them, and say how to convert them."""

import os
import re

from spdenoise.io.errors import FileError

CAMERA_RAW = "camera raw files are not supported; export the mosaic or the developed picture as TIFF or FITS"
_RAW_EXTENSIONS = (".3fr", ".arw", ".dcr", ".erf", ".iiq", ".mef", ".mos", ".nef", ".nrw", ".pef", ".srw")
_RAW_SIGNATURE = (
    rb"II\*\0.{4}CR\x02|.{4}ftypcrx |IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|II.{4}HEAPCCDR|FOVb|\0MRM"
)
_CONVERT = "convert it to PNG or TIFF"
_EXPORT = "save the array as .npy or TIFF"
_TABLE = (
    # The 128 bytes before DICOM's signature are free, and often imitate a TIFF.
    ("DICOM", rb".{128}DICM", "export the pixels as TIFF"),
    ("HDF4", rb"\x0e\x03\x13\x01", _EXPORT),
    ("classic NetCDF", rb"CDF[\x01\x02\x05]", "convert it to NetCDF-4, as with nccopy -k nc4"),
    ("AVIF", rb".{4}ftyp(?:avi[fs]|mif1.{4}(?:.{4}){0,3}avif)", _CONVERT),
    ("HEIC", rb".{4}ftyp(?:he[iv][cxms]|m[is]f1)", _CONVERT),
    ("video", rb".{4}ftyp|RIFF.{4}AVI |\x1a\x45\xdf\xa3", "save its frames as PNG or TIFF"),
    ("PDF", rb"\s*%PDF-", "extract its images, as with pdfimages"),
    ("JPEG XL", rb"\xff\x0a|\0\0\0\x0cJXL ", _CONVERT),
    ("JPEG 2000", rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ", _CONVERT),
    ("Photoshop", rb"8BPS", _CONVERT),
    ("OpenEXR", rb"\x76\x2f\x31\x01", "convert it to TIFF"),
    ("XISF", rb"XISF0100", "save it as FITS"),
    ("NIfTI", rb".{344}n[+i]1\0|.{4}n[+i]2\0", _EXPORT),
    ("ZIP and .npz", rb"PK\x03\x04", "unpack it first"),
)


def refuse_unsupported(head: bytes, path: str, is_known: bool) -> None:
    """``is_known`` says that ``head`` also has the signature of a format that can be read."""
    # Most makers' raw files are TIFFs, of which the first page may be no more than a preview.
    is_raw_tiff = head[:2] in (b"II", b"MM") and os.path.splitext(path)[1].lower() in _RAW_EXTENSIONS
    if is_raw_tiff or re.match(_RAW_SIGNATURE, head, re.DOTALL):
        raise FileError(CAMERA_RAW)
    for name, signature, advice in _TABLE[:1] if is_known else _TABLE:
        if re.match(signature, head, re.DOTALL):
            raise FileError(f"{name} files are not supported; {advice}")
