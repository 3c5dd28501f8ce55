"""Bad rows and columns. ``suspects`` names the lines to look at, and ``runs`` examines each."""
