"""Private. Track files and recordings."""
