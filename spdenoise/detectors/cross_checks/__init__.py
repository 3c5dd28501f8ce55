"""Other frames, and a mosaic's other colours, tell what a detector found from the scene's own spots."""
