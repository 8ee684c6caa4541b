"""Private. Follows anything from a box, by what it looks like."""
