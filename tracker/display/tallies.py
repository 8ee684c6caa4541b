"""Draws lines and zones, with their counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.events import Tally
from tracker.display.canvas import WHITE, Canvas

_ARROW = np.array([[0, 0], [0, 16], [-4, 10], [0, 16], [4, 10]])
"""Along a line and forward of it, in line widths."""


def draw_tallies(canvas: Canvas, tallies: Sequence[Tally]) -> None:
    """A line has an arrow that points forward."""
    for one in tallies:
        paths = [np.vstack([one.corners, one.corners[:1]])]
        if one.kind == "line":
            along = np.diff(one.corners, axis=0)[0]
            x, y = along / np.hypot(*along) * canvas.unit / canvas.scale
            paths.append(one.corners.mean(axis=0) + _ARROW @ [[x, y], [-y, x]])
        for colour, weight in ((0, 0, 0), 3), (WHITE, 1.3):
            for path in paths:
                canvas.lines(path[None], colour, weight)
        corners = canvas.place(one.corners)
        left, top = corners[corners.sum(axis=1).argmin()]
        canvas.text([str(replace(one, classes={}))], (left, top - 22 * canvas.unit))
