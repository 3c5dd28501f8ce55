"""Pictures whose values are classes: land cover, masks, segmentations and maps."""
