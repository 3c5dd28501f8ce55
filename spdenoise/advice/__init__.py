"""Look at what a run has left, and name the flag to try on it. ``advise`` is the way in."""
