"""Impulses that resizing or compression has smeared, and impulses of any value. ``stages`` is the way in."""
