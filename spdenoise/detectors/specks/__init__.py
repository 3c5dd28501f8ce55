"""Specks and pinholes on scans and masks."""
