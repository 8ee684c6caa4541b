"""Private. The overlay, the window and its keys."""
