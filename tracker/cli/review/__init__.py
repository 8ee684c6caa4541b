"""`tracker review`."""
