"""Makes the ids of a detector's tracks obey the marks.

A mark names the track that it lies on. If its id was on another track before, the two exchange all
that follows the moment at which they were most easily confused: where they met, or where one ended
and the other began. One track may stand between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, groupby, pairwise

import numpy as np

from tracker.core.arrays import Array
from tracker.core.step import Target
from tracker.marks.filling import Track
from tracker.marks.table import Mark
from tracker.tracks.association import best_assignment
from tracker.tracks.table import mean_sides

_REACH = 0.75
"""A mark is on a track within so many of that track's sides, each way."""
_WANDER = 1.5
"""Sizes a second by which a thing strays while it is unseen, besides its own speed."""
_EXCHANGE = 2.0
"""The cost, in log odds, of any exchange, so that one is preferred to two."""
_PLAUSIBLE = 7.0
"""The cost under which the tracker may have confused two things. An id's first mark is then taken
to mend that. Above it, the mark only gives the track another name."""
_MOST_BETWEEN = 200
"""Tracks that are tried as go-betweens, nearest first."""


def holders(tracks: dict[int, Track], marks: Sequence[Mark]) -> dict[Mark, int]:
    """The track that each of one frame's marks lies on, if any. No two marks share one."""
    frame, placed = marks[0].frame, [one for one in marks if one.place]
    here = [(key, rows[frame]) for key, rows in tracks.items() if frame in rows]
    if not (here := [(key, one) for key, one in here if one.status != "lost"]) or not placed:
        return {}
    boxes = np.array([(*one.position, *one.size) for _, one in here])
    given = np.array([one.box for one in placed])[:, None]
    sides = np.maximum(
        boxes[:, 2:], np.maximum(given[..., 2:], mean_sides(boxes[:, 2:])[:, None] / 2)
    )
    fits = 1 - (((given[..., :2] - boxes[:, :2]) / (_REACH * sides)) ** 2).max(axis=2)
    # Between two that are as near, an id stays where it is.
    fits += 1e-6 * (fits > 0) * np.equal.outer([one.id for one in placed], [key for key, _ in here])
    rows, columns = (fits > 0).nonzero()
    taken = best_assignment(rows, columns, fits[rows, columns])
    return {placed[row]: here[at][0] for row, at in zip(rows[taken], columns[taken], strict=True)}


class Identities:
    """Tracks by id, as the marks so far have left them. A negative key is for one with none."""

    def __init__(self, tracks: dict[int, Track], times: Array, first: int) -> None:
        """`times` are those of every frame, from the frame `first` on."""
        self.tracks = defaultdict[int, Track](dict, {key: dict(one) for key, one in tracks.items()})
        self._times, self._first = times, first
        self.refused: set[int] = set()
        """The keys of tracks that are not to be reported."""
        self._settled: dict[int, int] = {}
        """The frame of each id's last mark, before which it must not change."""
        self._unnamed = count(-1, -1)

    def add(self, rows: Track, mark: Mark, joins: dict[int, tuple[int, int]]) -> None:
        """Add a fragment, with the tracks that it `joins` in each direction, and in which frames.
        It takes its mark's id, if no track has that."""
        key = next(self._unnamed) if self.tracks[mark.id] else mark.id
        self.tracks[key] = rows
        if 1 in joins:
            self._exchange(key, *joins[1])
        if -1 in joins:
            self._exchange(joins[-1][0], key, joins[-1][1] + 1)

    def obey(self, marks: Sequence[Mark]) -> None:
        """Take marks in order of frame. Each that has a place must lie on a track."""
        away: dict[int, int] = {}
        for frame, group in groupby(marks, lambda one: one.frame):
            same = [*group]
            rows = {
                mark: self.tracks[key][frame] for mark, key in holders(self.tracks, same).items()
            }
            for mark in same:
                if mark in rows:
                    holder = next(
                        key for key, one in self.tracks.items() if one.get(frame) is rows[mark]
                    )
                    if mark.id in away:
                        self._exchange(mark.id, holder, frame)
                    elif holder != mark.id:
                        self._join(mark.id, holder, frame)
                    away.pop(mark.id, None)
                elif not mark.place:
                    self._exchange(mark.id, rest := next(self._unnamed), frame)
                    if not self.tracks[mark.id]:  # It never was in view, so its track is false.
                        self.refused.add(rest)
                    away[mark.id] = frame
                self._settled[mark.id] = frame

    def _join(self, number: int, holder: int, frame: int) -> None:
        """Give the id what the holder has in this frame."""
        start = self._settled.get(number, self._first - 1) + 1
        frames = np.arange(start, frame + 1)
        ours, theirs = (self._course(key, frames) for key in (number, holder))
        direct = self._costs(ours, theirs, holder, frames)
        best, steps = direct.min(), [(holder, start + int(direct.argmin()))]
        for key in self._between(number, holder, frames) if best > 2 * _EXCHANGE + 1 else ():
            middle = self._course(key, frames)
            onto, off = (
                self._costs(ours, middle, key, frames),
                self._costs(middle, theirs, holder, frames),
            )
            if (totals := np.minimum.accumulate(onto) + off).min() < best:
                second = int(totals.argmin())
                best, first = totals.min(), int(onto[: second + 1].argmin())
                steps = [(key, start + first), (holder, start + second)]
        if number not in self._settled and best > _PLAUSIBLE:
            steps = [(self._freed(holder, frame), self._first)]
        elif best == np.inf:
            steps = [(holder, frame)]
        for key, at in steps:
            self._exchange(number, key, at)

    def _freed(self, holder: int, frame: int) -> int:
        """The key of a track that has the holder's row in this frame, and no mark before it."""
        if holder not in self._settled:
            return holder
        frames = np.arange(self._settled[holder] + 1, frame + 1)
        course, best, key, at = self._course(holder, frames), _PLAUSIBLE, next(self._unnamed), frame
        for other in self._between(holder, holder, frames):
            costs = self._costs(course, self._course(other, frames), other, frames)
            if other not in self._settled and costs.min() < best:
                best, key, at = costs.min(), other, int(frames[costs.argmin()])
        self._exchange(holder, key, at)
        return key

    def _between(self, one: int, other: int, frames: Array) -> list[int]:
        keys = [
            key
            for key, rows in self.tracks.items()
            if rows
            and key not in (one, other)
            and min(rows) <= frames[-1]
            and max(rows) >= frames[0]
        ]
        return keys[:_MOST_BETWEEN]

    def _course(self, key: int, frames: Array) -> Array:
        """A track's centre, mean side and the variance of its place, in each of these frames. Where
        it was unseen, that is its nearest sighting, the less sure the further away."""
        rows = self.tracks[key]
        seen = np.array(sorted(at for at, one in rows.items() if one.status == "tracking"), int)
        if not len(seen):
            return np.full((len(frames), 4), np.nan)
        nearest, back = np.unique(
            seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, frames)], return_inverse=True
        )
        facts = np.array(
            [(*rows[at].position, *rows[at].size, *rows[at].velocity) for at in nearest.tolist()]
        )[back]
        sides, gaps = (
            mean_sides(facts[:, 2:4]),
            self._times[frames - self._first] - self._times[nearest[back] - self._first],
        )
        places = facts[:, :2] + facts[:, 4:] * np.clip(gaps, -1, 1)[:, None]
        strays = (_WANDER * sides + np.hypot(*facts[:, 4:].T) / 2) * gaps
        return np.column_stack([places, sides, (sides / 3) ** 2 + strays**2])

    def _costs(self, one: Array, other: Array, key: int, frames: Array) -> Array:
        """Of an exchange between two courses in each frame, of which `key` has the second."""
        variances, least = one[:, 3] + other[:, 3], (one[:, 2] ** 2 + other[:, 2] ** 2) / 9
        costs = ((one[:, :2] - other[:, :2]) ** 2).sum(axis=1) / (2 * variances)
        costs += _EXCHANGE + np.log(variances / least)
        return np.where((frames > self._settled.get(key, -1)) & np.isfinite(costs), costs, np.inf)

    def _exchange(self, one: int, other: int, start: int) -> None:
        """Each takes the other's rows from this frame on."""
        if one != other:
            ours, theirs = (
                {at: rows.pop(at) for at in [*rows] if at >= start}
                for rows in (self.tracks[one], self.tracks[other])
            )
            self.tracks[one] |= theirs
            self.tracks[other] |= ours


def bridged(rows: Track, times: Array, first: int) -> Track:
    """A track with each gap between two sightings filled along a straight line."""
    seen, whole = sorted(at for at, one in rows.items() if one.status == "tracking"), dict(rows)
    for before, after in pairwise(seen):
        between = range(before + 1, after)
        # Rows that one track gave for the whole gap were smoothed from both its ends already.
        if all(at in rows and rows[at].id == rows[before].id == rows[after].id for at in between):
            continue
        one, other, (began, ended) = (
            rows[before],
            rows[after],
            times[[before - first, after - first]],
        )
        for at in between:
            whole[at] = _between(one, other, times[at - first] - began, ended - began + 1e-9)
    return whole


def _between(one: Target, other: Target, elapsed: float, whole: float) -> Target:
    share, step = elapsed / whole, other.position - one.position
    side = float(mean_sides(one.size[None])[0])
    # A Brownian bridge, which strays by a size a second or by a share of the whole step.
    variance = share * (1 - share) * (side**2 * whole + step @ step / 4)
    return replace(
        one,
        status="coasting",
        position=one.position + share * step,
        velocity=step / whole,
        size=one.size + share * (other.size - one.size),
        covariance=one.covariance + variance * np.eye(2),
        confidence=min(one.confidence, other.confidence) / (2 + 20 * variance / side**2),
        detection=None,
    )
