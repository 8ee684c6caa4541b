"""Notices that a live run cannot keep up with its camera."""

_WINDOW_S = 2.0
"""Seconds over which it is judged. Fewer would take a hiccup, or the start, for a slow computer."""
_BEHIND = 1.1
"""The median time that tracking takes, over the camera's interval, from which frames are lost."""


class Pace:
    """Compares the time that frames take to track with the time between the camera's pictures."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._took: list[float] = []

    def behind(self, time: float, took: float, interval: float) -> bool:
        """Counts the frame at `time`. True at the end of a spell in which most took too long."""
        self._took.append(took)
        self._since = time if self._since is None else self._since
        if time - self._since < _WINDOW_S:
            return False
        usual = sorted(self._took)[len(self._took) // 2]
        self._since, self._took = None, []
        return usual > _BEHIND * interval
