"""What becomes of the samples that a detector found. ``catalog/repairs.py`` lists these modules."""
