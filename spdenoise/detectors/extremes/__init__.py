"""Salt and pepper, at or near the extremes. ``impulses`` states the model, and runs the other modules.

Unless its comment derives it, a constant in this folder was set by measuring PSNR and harm.
"""
