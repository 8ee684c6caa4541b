"""Private. One track manager for a colour, a box or a crowd, and the smoothing of its tracks."""
