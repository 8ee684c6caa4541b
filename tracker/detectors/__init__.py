"""Private. What a frame shows."""
