"""Cosmic rays and hot pixels: whatever is sharper than the optics can draw."""
