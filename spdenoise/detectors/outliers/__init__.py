"""Hot and dead pixels. ``spots`` finds them, against the noise that ``noise_model`` measures."""
