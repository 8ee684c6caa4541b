"""`tracker plot`."""
