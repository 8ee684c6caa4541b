"""Turns pieces of movement into objects, with the help of the tracks.

Pieces that lie close, or within one track, are joined. A blob that covers several things that came
to it separately is shared between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, compress

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array, Image
from tracker.core.boxes import intersection
from tracker.core.evidence import Detection, Evidence, Heat
from tracker.core.step import Target
from tracker.detectors.movers.masks import mask_likelihood, shared_out
from tracker.detectors.view import View

_FRESH_S = 0.7
"""A track claims pieces for this long after it was last seen."""
_COVERED, _WITHIN, _GROW = 0.5, 0.6, 1.15
_ROOM = 0.55
"""A blob holds two things only if it has this share of their areas."""
_REACH = 1.5
"""Pieces join across a gap of this many times size squared over the frame's diagonal: the nearer a
thing, the more of it is plain, and the wider the gaps in its mask."""
_PARTING = 0.25
"""Of their size: a further gap, at which pieces of one track have parted."""
_TOGETHER_S = 0.5
"""Two tracks are one thing once they have touched for this much longer than they were apart."""
_EDGE_ERROR = 0.05
"""Of a side."""
_NEAR = 0.015
"""Of the diagonal squared: the area of a thing that is near enough to come in pieces."""
_SIDE_EFFECT, _SCALE_MEMORY_S = 0.06, 2.0
"""A large thing shakes, shades and is reflected in things around it, of up to about this share of
its area, and for about this long."""
_SOLID = 0.8
_FILLS = 0.55
_FEW, _CROWD, _CROWD_RATE = 4.0, 7.0, 8
_SPECK = 0.02
"""Share of the heaviest piece, under which another does not stretch their box."""
_AT_REST = 1e-4
"""What is left of the odds of something that differs from the background but does not move."""
_LIVELY_S = 1.5
_MOST_PIECES = 300


@dataclass(frozen=True)
class Piece:
    low: Array
    high: Array
    """Opposite corners, in the frame."""
    odds: float
    """That it is real."""
    velocity: Array | None = None
    stirring: bool = True
    """Whether it has changed from frame to frame of late."""
    filled: float = 0.0
    """The share of its box that is known to be its own."""

    @property
    def box(self) -> Array:
        """Centre and size."""
        return np.concatenate([(self.low + self.high) / 2, self.high - self.low])

    @classmethod
    def between(cls, view: View, low: Array, high: Array, odds: float) -> "Piece":
        """From the edges of pixels of the view."""
        return cls(view.origin + low * view.step, view.origin + high * view.step, odds)


@dataclass
class _History:
    origin: Array
    travelled: bool = False
    """Whether it has gone further than its own size, as no part of something that stays put does."""
    unseen_s: float = 0.0
    stirring_s: float = 0.0
    apart_s: dict[int, float] = field(default_factory=dict)
    """From each older track, less the time that they touched."""


class Grouping:
    def __init__(self) -> None:
        self._histories: dict[int, _History] = {}
        self._dt = self._diagonal = self._largest = self._things = 0.0
        self._stirred: set[int] = set()
        self.idle: list[Piece] = []
        """Pieces at rest that are no track's body."""

    def evidence(
        self,
        view: View,
        mask: Image,
        pieces: Sequence[Piece],
        predicted: Sequence[Target],
        dt: float,
    ) -> Evidence:
        self._dt, self._diagonal = min(dt, 0.2), math.hypot(*view.box[2:])
        fresh = [
            one
            for one in predicted
            if one.id in self._histories and self._histories[one.id].unseen_s < _FRESH_S
        ]
        pieces = sorted(pieces, key=lambda one: -one.odds)[:_MOST_PIECES]
        areas = np.sort(
            [one.box[2:].prod() * max(one.filled, 0.5) for one in pieces if one.stirring] or [0.0]
        )
        typical = areas[np.searchsorted(areas.cumsum(), areas.sum() / 2)]
        self._largest = max(typical, self._largest * math.exp(-self._dt / _SCALE_MEMORY_S))
        things = areas.sum() ** 2 / (areas @ areas + 1e-9)
        self._things += min(self._dt / _SCALE_MEMORY_S * _CROWD_RATE, 1) * (things - self._things)
        self.idle, self._stirred = [], set()
        detections = self._detections(view, mask, pieces, fresh) if pieces else []
        return Evidence(detections, mask_likelihood(view, mask, detections), [Heat(mask, view.box)])

    def learn(self, targets: Sequence[Target]) -> list[Target]:
        """Gives the targets that have shown themselves to be no mere change in the scene."""
        self._histories = {
            one.id: self._histories.get(one.id) or _History(one.position) for one in targets
        }
        seen = [one for one in targets if one.status == "tracking"]
        for target in targets:
            history = self._histories[target.id]
            history.unseen_s = 0.0 if target.status == "tracking" else history.unseen_s + self._dt
        for target in seen:
            history = self._histories[target.id]
            history.travelled |= math.dist(target.position, history.origin) > target.size.min()
            history.stirring_s += self._dt * (target.id in self._stirred)
        if len(seen) > 1:
            boxes = _boxes(seen)
            touching = _gaps(boxes) <= self._reaches(boxes)
            for (row, one), (column, other) in combinations(enumerate(seen), 2):
                apart = self._histories[other.id].apart_s
                apart[one.id] = apart.get(one.id, 0.0) + (
                    -self._dt if touching[row, column] else self._dt * _APART_WEIGHT
                )
        return [
            one
            for one in seen
            if self._histories[one.id].travelled or self._histories[one.id].stirring_s > _LIVELY_S
        ]

    @property
    def _nearness(self) -> float:
        """1 for a few things in view, and 0 for a crowd, which can only be far away."""
        return min(max((_CROWD - self._things) / (_CROWD - _FEW), 0), 1)

    def _distinct(self, one: Target, other: Target) -> bool:
        older, younger = (self._histories[number] for number in sorted((one.id, other.id)))
        apart_s = younger.apart_s.get(min(one.id, other.id), 0.0)
        return (
            older.travelled and younger.travelled and apart_s > -_TOGETHER_S
        ) or apart_s > _STRANGERS_S

    def _reaches(self, boxes: Array, filled: Array | float = 0.5) -> Array:
        areas = boxes[:, 2] * boxes[:, 3] * np.clip((_SOLID - filled) / 0.4, 0, 1)
        return np.asarray(self._nearness * _REACH * np.maximum.outer(areas, areas) / self._diagonal)

    def _detections(
        self, view: View, mask: Image, pieces: Sequence[Piece], tracks: Sequence[Target]
    ) -> list[Detection]:
        boxes = np.array([one.box for one in pieces])
        expected, areas = _boxes(tracks), boxes[:, 2] * boxes[:, 3]
        expected_areas = np.maximum(expected[:, 2] * expected[:, 3], 1)
        within = intersection(boxes[:, None], expected * (1, 1, _GROW, _GROW)) / areas[:, None]
        covered = intersection(boxes[:, None], expected) / expected_areas
        covered *= covered == covered.max(axis=0)

        # Corners that keep together are a whole thing already, unless they lie on a near one.
        near = _NEAR * self._diagonal**2 / (self._nearness + 1e-9)
        whole = np.array([one.velocity is not None for one in pieces]) & (areas < near)
        whole &= ~((within > _WITHIN) & (expected_areas > near)).any(axis=1)
        whole &= ~(_gaps(boxes) <= self._reaches(boxes))[:, areas >= near].any(axis=1)
        detections = [self._detection(view, [one], None) for one in compress(pieces, whole)]
        owners = {}
        for index in np.flatnonzero(~whole).tolist():
            box = boxes[index]
            sharers: list[int] = []
            for one in sorted(
                np.flatnonzero(covered[index] > _COVERED), key=lambda at: -expected_areas[at]
            ):
                if all(self._distinct(tracks[one], tracks[other]) for other in sharers):
                    sharers.append(one)
            if len(sharers) > 1 and areas[index] > _ROOM * expected_areas[sharers[:2]].sum():
                detections += shared_out(view, mask, box, expected[sharers])
            elif sharers or (len(tracks) and within[index].max() > _WITHIN):
                owners[index] = sharers[0] if sharers else int(within[index].argmax())
            else:
                owners[index] = -1
        for members, owner in self._joined(pieces, owners, tracks):
            own = [pieces[at] for at in members]
            if (stirring := any(one.stirring for one in own)) and owner >= 0:
                self._stirred.add(tracks[owner].id)
            if stirring or owner < 0:
                # What rests beside a moving thing is a change that it left behind.
                self.idle += [one for one in own[int(owner >= 0) :] if not one.stirring]
            detections.append(self._detection(view, own, None if owner < 0 else tracks[owner]))
        return detections

    def _joined(
        self, pieces: Sequence[Piece], owners: dict[int, int], tracks: Sequence[Target]
    ) -> list[tuple[list[int], int]]:
        """Groups of pieces, each with its track or -1. The closest are joined first."""
        if not owners:
            return []
        indices, claims = list(owners), np.array([*owners.values()])
        boxes, filled = (
            np.array([getattr(pieces[at], name) for at in indices]) for name in ("box", "filled")
        )
        sides = boxes[:, 2:].max(axis=1)
        allowed, same = self._reaches(boxes, filled), (claims[:, None] == claims) & (claims >= 0)
        # Pieces that fill their track's box are one thing cut by an occluder, and not a crowd.
        spans = np.array([tracks[one].size.prod() if one >= 0 else np.inf for one in claims])
        cut = same @ (boxes[:, 2] * boxes[:, 3]) > _FILLS * spans
        allowed += same * (allowed + _PARTING * cut * np.maximum.outer(sides, sides))
        slack = _gaps(boxes) - allowed - 1e6 * same * (_gaps(boxes) <= allowed)
        rows, columns = np.nonzero(np.triu(slack <= 0, 1))
        groups = {at: ([index], owners[index]) for at, index in enumerate(indices)}
        roots = list(groups)
        for link in np.argsort(slack[rows, columns]):
            # Pieces are in order of weight, so the heavier group keeps its track.
            first, second = sorted((roots[rows[link]], roots[columns[link]]))
            (members, owner), (others, rival) = groups[first], groups[second]
            two = owner != rival and min(owner, rival) >= 0
            if first != second and not (two and self._distinct(tracks[owner], tracks[rival])):
                groups[first] = members + others, owner if owner >= 0 else rival
                roots = [first if root == second else root for root in roots]
                del groups[second]
        joined, taken = [], set()
        for members, owner in groups.values():
            joined.append((members, -1 if owner in taken else owner))
            taken.add(owner)
        return joined

    def _detection(self, view: View, pieces: Sequence[Piece], owner: Target | None) -> Detection:
        heaviest = max(one.odds for one in pieces)
        pieces = [one for one in pieces if one.odds > _SPECK * heaviest]
        low, high = (
            np.min([one.low for one in pieces], axis=0),
            np.max([one.high for one in pieces], axis=0),
        )
        centre, size, odds = (low + high) / 2, high - low, sum(one.odds for one in pieces)
        variances = (_EDGE_ERROR * size) ** 2 + view.step**2 / 4
        if owner is not None:
            # A side that comes or goes moves the centre by half as much, though the thing did not move.
            variances += ((size - owner.size) * _SIDE_DOUBT) ** 2
        if owner is None:
            odds *= max(one.stirring for one in pieces) or _AT_REST
            odds = min(
                odds, (size.prod() / (self._nearness * _SIDE_EFFECT * self._largest + 1e-9)) ** 2
            )
        score = odds / (1 + odds)
        if len(pieces) == 1 and (velocity := pieces[0].velocity) is not None:
            speed_doubt = (0.2 * math.hypot(*velocity) + 10) ** 2
            covariance = np.diag([*(variances + (0.14 * size) ** 2), speed_doubt, speed_doubt])
            return Detection(
                np.concatenate([centre, velocity]), covariance, size, score, POSITION + VELOCITY
            )
        return Detection(centre, np.diag(variances), size, score)


_APART_WEIGHT, _STRANGERS_S = 3.0, 1.5


def _boxes(targets: Sequence[Target]) -> Array:
    return np.array([[*one.position, *one.size] for one in targets]).reshape(-1, 4)


def _gaps(boxes: Array) -> Array:
    """Between each two boxes; negative where they overlap."""
    apart = np.abs(boxes[:, None, :2] - boxes[:, :2]) - (boxes[:, None, 2:] + boxes[:, 2:]) / 2
    return np.asarray(np.maximum(apart[..., 0], apart[..., 1]))


_SIDE_DOUBT = 0.25
