"""Private. The values that flow through the loop, shared by every part."""
