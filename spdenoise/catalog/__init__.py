"""The tables of algorithms, detectors and options. They import no NumPy, so that help stays quick."""
