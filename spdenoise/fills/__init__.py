"""Fills: from an image and a mask to an image in which only the masked samples differ."""
