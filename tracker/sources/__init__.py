"""Private. Where frames come from."""
