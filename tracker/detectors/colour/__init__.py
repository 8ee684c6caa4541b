"""Follows a colour: named, given as a range, or taken from a box."""
