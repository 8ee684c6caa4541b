"""Small bright or dark things that look alike: beads, nuclei, lights and markers.

`survey` finds their size and shade, `peaks` finds them in a frame, and `pairs` tells apart two that
touch.
"""
