"""Joins the fragments of many smoothed tracks, and fills the gaps between them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tracker.core.arrays import POSITION
from tracker.core.belief import Gaussian
from tracker.core.step import Step, Target
from tracker.filters.base import predict_linearised
from tracker.models.base import project
from tracker.tracks.association import best_assignment
from tracker.tracks.beliefs import carried_over
from tracker.tracks.manager import TrackManager
from tracker.tracks.report import state_of
from tracker.tracks.smoothing import Entry, Smoother, bridge, bridged
from tracker.tracks.table import mean_sides
from tracker.tracks.terms import appearance_odds

_LONGEST_GAP_S = 2.0
"""Seconds between fragments that may be joined. Over longer gaps, motion says too little of which
is which."""
_LINK_GAIN = 5.5
"""The log odds of a link that fits perfectly. It pays for a miss of about three standard
deviations. Higher joins different objects; lower leaves fragments apart."""
_SIZE_BLUR_S = 0.25
"""The standard deviation, in seconds, of the blur on sizes. Longer flattens real changes of shape;
shorter leaves jitter."""
_SHORTEST_S = 0.3
"""Seconds. A shorter track is taken for clutter; raising this drops real things that pass
quickly."""
_SIZE_BLUR_PER_JITTER_S = 2.3
"""For bare boxes, seconds of that blur per unit of jitter in log height. Boxes that hardly jitter
hardly need it, and their changes of shape are real."""
_LISTED_GAP_S = 1.0
"""Seconds. A path through a longer gap is too much of a guess for a format that cannot mark one."""
_DOUBTFUL = 0.8
"""A track is dropped if its mean probability of being real is under this share of the surest
track's. Higher drops real things that are small or far; lower keeps lasting clutter."""


class Linker(Smoother):
    """A smoother for many targets, which also joins fragments and numbers the tracks afresh.

    One fragment may continue another if the first's prediction across the gap fits the second's
    start, and their sizes and appearances agree. The links with the greatest total log odds are
    taken.
    """

    def __init__(self, sources: Sequence[TrackManager], counted: bool, keep_ids: bool) -> None:
        """Smooth the tracks of these managers. If the objects were `counted`, their ids already say
        which fragments belong together. With `keep_ids`, a track has its first fragment's id."""
        super().__init__()
        self._sources, self._counted, self._keep_ids = sources, counted, keep_ids

    def _every_target(self, step: Step) -> Sequence[Target]:
        return [
            *step.targets,
            *(one for many in self._sources for one in many.targets(hidden=True)),
        ]

    def _joined(self, fragments: list[list[Entry]]) -> list[list[Entry]]:
        fragments = [
            bridged(_trimmed(entries)) for entries in fragments if any(one[2].id for one in entries)
        ]
        fragments.sort(key=lambda entries: entries[0][0])
        follows = self._same_id(fragments)
        if not self._counted:
            follows |= _likely_links(fragments, follows)
        tracks = []
        for index in sorted(set(range(len(fragments))) - set(follows.values())):
            entries = fragments[index]
            while index in follows:
                index = follows[index]
                entries = (
                    entries + self._filling(entries[-1], fragments[index][0]) + fragments[index]
                )
            tracks.append(entries)
        if not self._counted:
            times = list(self._times.values())
            shortest = min(_SHORTEST_S, (times[-1] - times[0]) / 2) if times else 0
            tracks = [one for one in tracks if one[-1][1] - one[0][1] >= shortest]
        blur_s = _SIZE_BLUR_S
        if (jitter := self._sources[0].sensor.noise.jitter) is not None and tracks:
            blur_s, sure = _SIZE_BLUR_PER_JITTER_S * jitter, [*map(_sureness, tracks)]
            stated = self._counted or self._sources[0].lifecycle.policy.start_score is not None
            least = 0 if stated else _DOUBTFUL * max(sure)
            tracks = [one for one, real in zip(tracks, sure, strict=True) if real >= least]
        firsts = (next(one.id for _, _, one in entries if one.id) for entries in tracks)
        numbered = zip(firsts if self._keep_ids else count(1), tracks, strict=False)
        return [_finished(entries, number, blur_s) for number, entries in numbered]

    @staticmethod
    def _same_id(fragments: list[list[Entry]]) -> dict[int, int]:
        latest: dict[int, int] = {}
        follows = {}
        for index, entries in enumerate(fragments):
            number = max(target.id for _, _, target in entries)
            if number in latest:
                follows[latest[number]] = index
            latest[number] = index
        return follows

    def _filling(self, before: Entry, after: Entry) -> list[Entry]:
        guess = replace(
            before[2], status="coasting", detection=None, confidence=before[2].confidence / 2
        )
        frames = range(before[0] + 1, after[0])
        between = [(at, self._times[at], guess) for at in frames if at in self._times]
        return bridge([before, *between, after]) if between else []


def _trimmed(entries: list[Entry]) -> list[Entry]:
    """Without the coasting at the end, which led nowhere."""
    last = max(index for index, entry in enumerate(entries) if entry[2].status == "tracking")
    return entries[: last + 1]


def _likely_links(fragments: list[list[Entry]], known: dict[int, int]) -> dict[int, int]:
    starts = np.array([entries[0][1] for entries in fragments])
    order, links, continued = np.argsort(starts), [], set(known.values())
    for index, entries in enumerate(fragments):
        frame, time, end = entries[-1]
        first, last = np.searchsorted(starts[order], [time, time + _LONGEST_GAP_S], side="right")
        for other in () if index in known else set(order[first:last].tolist()) - continued:
            later_frame, later_time, start = fragments[other][0]
            if later_frame > frame and (gain := _gain(end, start, later_time - time)) > 0:
                links.append((index, other, gain))
    if not links:
        return {}
    rows, columns, gains = (np.array(column) for column in zip(*links, strict=True))
    taken = best_assignment(rows, columns, gains)
    return dict(zip(rows[taken].tolist(), columns[taken].tolist(), strict=True))


def _gain(end: Target, start: Target, gap: float) -> float:
    """Log odds that one target ended the first fragment and began the second."""
    if None not in (end.label, start.label) and end.label != start.label:
        return 0.0
    side = float(mean_sides(end.size[None])[0])
    if np.hypot(*(start.position - end.position - end.velocity * gap)) > side * (2 + 4 * gap):
        return 0.0
    model = state_of(end).estimator.model
    ahead = predict_linearised(model, state_of(end).belief, gap)[0]
    later = carried_over(state_of(start).belief, state_of(start).estimator.model, model)
    whole = Gaussian(ahead.mean, 2 * (ahead.covariance + later.covariance))
    spread = np.linalg.det(project(model, whole, POSITION).covariance) ** 0.5 / (0.1 * side) ** 2
    gain = _LINK_GAIN - whole.distance_squared(later.mean) / 2 - np.log1p(spread)
    gain -= (np.log((start.size + 2) / (end.size + 2)).mean() / 0.25) ** 2 / 2
    before, after = state_of(end).appearance, state_of(start).appearance
    if before is not None and after is not None:
        gain += appearance_odds(before @ after)
    return float(gain)


def _finished(entries: list[Entry], number: int, blur_s: float) -> list[Entry]:
    """With one id, and sizes that neither jitter nor lag."""
    seen = np.array([target.status == "tracking" for _, _, target in entries])
    measured = np.array([state_of(target).measured[2:] for _, _, target in entries])[seen]
    frames, times = np.arange(len(entries)), np.array([time for _, time, _ in entries])
    sizes = np.column_stack([np.interp(frames, frames[seen], side) for side in measured.T])
    rate = (len(entries) - 1) / max(times[-1] - times[0], 1e-3)
    sizes = gaussian_filter1d(sizes, max(blur_s * rate, 0.1), axis=0, mode="nearest")
    gaps = np.diff(times[seen], append=times[-1])[seen.cumsum() - 1]
    listed = seen | (gaps <= _LISTED_GAP_S * max(1, 5 / (rate or 5)))
    label = entries[-1][2].label
    return [
        (frame, time, replace(target, id=number, size=size, label=label, listed=shown))
        for (frame, time, target), size, shown in zip(entries, sizes, listed.tolist(), strict=True)
    ]


def _sureness(entries: list[Entry]) -> float:
    return float(np.mean([state_of(one).real for _, _, one in entries if one.status == "tracking"]))
