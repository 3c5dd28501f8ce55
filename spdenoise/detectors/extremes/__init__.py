"""Salt and pepper, at or near the extremes. ``stages`` runs the other modules in order."""
