"""Private. How a state moves, and what can be measured of it."""
