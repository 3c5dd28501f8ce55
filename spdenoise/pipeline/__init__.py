"""A frame through an algorithm, written once over pieces. ``restore`` is the way in."""
