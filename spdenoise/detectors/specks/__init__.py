"""Specks and pinholes on scans and masks. ``dirt`` states the model, and ``pages`` runs the other modules.

The constants in this folder were set by measurement on rendered and scanned pages.
"""
