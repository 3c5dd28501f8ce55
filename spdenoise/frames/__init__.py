"""The vocabulary that all else shares: axes, levels, sample types, masks, pieces and findings."""
