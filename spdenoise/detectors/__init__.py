"""Detectors: from a frame to the mask of the samples that are to be filled. ``interface`` has their form."""
