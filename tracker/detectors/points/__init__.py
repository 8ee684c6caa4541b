"""Follows chosen points to a fraction of a pixel.

`patch` aligns a small piece of a picture with another frame. `follower` finds one point in each
frame with that, and `detector` speaks for all the points.
"""
