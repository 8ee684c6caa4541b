"""Joins pieces of movement into blobs: those that lie close, or where one thing is predicted.

The track manager says whose a blob is. If it holds several, `divide` measures each of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import median

import numpy as np

from tracker.core.arrays import POSITION, VELOCITY, Array, Image
from tracker.core.boxes import gaps, intersection
from tracker.core.evidence import Blob, Detection, Evidence, Heat
from tracker.core.neighbours import components
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.movers.masks import mask_likelihood, shared_out
from tracker.detectors.movers.outlines import are_two
from tracker.detectors.movers.pieces import Piece, boxes_of, hull
from tracker.vision.view import View

_FLICKER_S = 0.15
"""Seconds for which a mover must be seen before it is reported, unless it travels. A flicker in the
picture can look as sure as a mover, but is over sooner. Longer delays every new track."""
_MOST_PIECES = 300
"""The most pieces grouped in a frame, since the cost grows as their square."""
_COVERED, _WITHIN, _GROW = 0.5, 0.6, 1.15
"""A piece is a track's if it covers this share of it, or has this share within it when grown by
this factor for the prediction's error. Lower shares let a track take its neighbour's pieces."""
_REACH, _LARGE = 3.5, 0.04
"""Ragged pieces join across a gap of this many times their area over the frame's diagonal: the
nearer a thing, the more of it is plain, and the wider the gaps in its mask. Below this area, over
the diagonal squared, the gap shrinks as the square, so that traffic and walkers stay apart."""
_PEERS, _PEER_REACH = (0.1, 0.3), 0.1
"""Ratios of area between which a scrap becomes a peer, and what is then left of that gap."""
_RAGGED, _SOLID = 0.4, 0.8
"""Shares of its box that a piece fills. A solid one is whole, and reaches for nothing."""
_NESTED = 0.8
"""The share of a box that lies within another if it is a part of that."""
_PARTING, _FILLS, _WHOLE = 0.25, 0.55, 0.3
"""An occluder may cut a thing by this share of its size. Its pieces then still fill this share of
its box, and the lesser is under this share of a usual target."""
_FEW, _CROWD = 4, 8
"""Numbers of tracks between which joining fades out. A few things may be near, and come in pieces;
a crowd can only be far away."""
_NEAR = 0.015
"""The area, over the diagonal squared, of a thing near enough for its parts to move differently."""
_SPECK = 0.03
"""The share of the heaviest piece under which another is noise, and does not stretch their box."""
_AT_REST = 1e-4
"""What is left of the odds of something new that differs from the background but does not move.
Tiny, so that a moved chair starts no track."""
_EVEN_CRISPNESS = 0.7
"""The crispness at which a new blob is at best as likely an object as a light. Lower tracks
lights."""
_EDGE_ERROR = 0.05
"""A centre's standard deviation over a blob's side. Small, since a mask shows the edges."""
_CORNER_ERROR = 0.15
"""The same for a cluster of corners: larger, since they cover only the textured parts."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Group(Blob):
    """Pieces that were joined."""

    pieces: Sequence[Piece]


class Grouping:
    """Joins each frame's pieces into blobs."""

    def __init__(self) -> None:
        self._diagonal = self._nearness = 1.0
        self.sensor = Sensor(False, _FLICKER_S, divide=self._divide, fragments=True)

    def evidence(
        self, view: View, mask: Image, pieces: Sequence[Piece], predicted: Sequence[Target]
    ) -> Evidence:
        """Returns the joined pieces as detections."""
        self._view, self._mask, self._diagonal = view, mask, math.hypot(*view.box[2:])
        self._nearness = min(max((_CROWD - len(predicted)) / (_CROWD - _FEW), 0), 1)
        pieces = sorted(pieces, key=lambda one: -one.odds)[:_MOST_PIECES]
        groups = self._groups(pieces, boxes_of(predicted)) if pieces else []
        found = [self._detection(*group) for group in groups]
        return Evidence(found, mask_likelihood(view, mask, found), [Heat(mask, view.box)])

    @property
    def crowded(self) -> bool:
        """Whether there are so many tracks that close pieces are taken for separate things."""
        return self._nearness == 0

    def _reaches(self, boxes: Array, pieces: Sequence[Piece]) -> Array:
        solid = np.interp([one.filled for one in pieces], (_RAGGED, _SOLID), (0, 1))
        whole = np.maximum(solid, [one.whole for one in pieces])
        areas = boxes[:, 2] * boxes[:, 3] * (1 - whole)
        areas *= np.minimum(boxes[:, 2] * boxes[:, 3] / (_LARGE * self._diagonal**2), 1)
        return np.asarray(self._nearness * _REACH * np.maximum.outer(areas, areas) / self._diagonal)

    def _groups(self, pieces: Sequence[Piece], expected: Array) -> list[tuple[list[Piece], bool]]:
        """The groups of pieces, each with whether a thing was predicted there."""
        boxes, spans = np.array([one.box for one in pieces]), expected[:, 2:].prod(axis=1)
        areas, apart, (within, homes) = (
            boxes[:, 2] * boxes[:, 3],
            gaps(boxes),
            _homes(boxes, expected),
        )
        if len(pieces) == 1 and pieces[0].velocity is None:
            return [([*pieces], bool(homes[0] >= 0))]
        # Pieces in one prediction may be further apart.
        same, sides = (homes[:, None] == homes) & (homes >= 0), boxes[:, 2:].max(axis=1)
        lesser = np.minimum.outer(areas, areas) < _WHOLE * median(spans.tolist() or [0])
        cut = (same @ areas > _FILLS * np.append(spans, np.inf)[homes]) & lesser
        reaches = self._reaches(boxes, pieces)
        # A scrap belongs to the nearest larger piece. Pieces of one size are likelier two things.
        ratios = np.minimum.outer(areas, areas) / np.maximum.outer(areas, areas)
        masked = np.array([[one.filled > 0] for one in pieces])
        far = reaches * (1 + same) * np.interp(ratios * masked, _PEERS, (1, _PEER_REACH))
        larger = np.where((areas > areas[:, None]) & (apart <= far), apart, np.inf)
        nearest = (larger == larger.min(axis=1, keepdims=True)) & (larger < np.inf)
        parted = apart <= same * _PARTING * cut * np.maximum.outer(sides, sides)
        links = nearest | nearest.T | parted

        # Whole things are not one for having boxes that overlap.
        bulks = np.array([one.bulk * (one.whole > 0.5) for one in pieces])
        nested = intersection(boxes[:, None], boxes) > _NESTED * np.minimum.outer(areas, areas)
        links &= nested | ~are_two(bulks, bulks[:, None])

        # Corners that keep together are a whole thing already, unless they lie on a near one.
        near = _NEAR * self._diagonal**2 / (self._nearness + 1e-9)
        whole = np.array([one.velocity is not None for one in pieces]) & (areas < near)
        whole &= ~((within > _WITHIN) & (spans > near)).any(axis=1)
        whole &= ~(apart <= reaches)[:, areas >= near].any(axis=1)
        links &= ~whole & ~whole[:, None]

        labels = components(len(pieces), *links.nonzero())
        known = (homes >= 0) & ~whole
        members = labels == np.bincount(labels).nonzero()[0][:, None]
        return [([*compress(pieces, own)], bool(known[own].any())) for own in members]

    def _divide(self, blob: Blob, targets: Sequence[Target]) -> list[Detection]:
        """Each target gets its own pieces if all have some, and else a share of the mask."""
        assert isinstance(blob, Group)
        boxes, expected = np.array([one.box for one in blob.pieces]), boxes_of(targets)
        shared = intersection(boxes[:, None], expected) / expected[:, 2:].prod(axis=1)
        owned = (shared == shared.max(axis=1, keepdims=True)) & (shared > 0)
        if owned.any(axis=0).all() and np.count_nonzero(shared > _COVERED, axis=1).max() < 2:
            return [self._detection([*compress(blob.pieces, own)], True) for own in owned.T]
        return shared_out(self._view, self._mask, np.append(blob.position, blob.size), targets)

    def _detection(self, pieces: Sequence[Piece], expected: bool) -> Group:
        heaviest = max(one.odds for one in pieces)
        pieces = [one for one in pieces if one.odds >= _SPECK * heaviest]
        box = hull(np.array([one.box for one in pieces])) if pieces[1:] else pieces[0].box
        centre, size, odds, names = box[:2], box[2:], sum(one.odds for one in pieces), POSITION
        if not expected:  # It may be a change at rest, or a light.
            odds *= max(one.stirring for one in pieces) or _AT_REST
            if (crispness := max(one.crispness for one in pieces)) < 1:
                odds = min(odds, (crispness / _EVEN_CRISPNESS) ** 6)
        velocity = None if pieces[1:] else pieces[0].velocity
        error = _EDGE_ERROR if velocity is None else _CORNER_ERROR
        variances = (error * size) ** 2 + self._view.step**2 / 4
        if velocity is not None:
            centre, names = np.append(centre, velocity), POSITION + VELOCITY
            variances = np.append(variances, [(0.2 * math.hypot(*velocity) + 10) ** 2] * 2)
        score, area = odds / (1 + odds), float(size.prod())
        whole = pieces[0].whole * heaviest / sum(one.odds for one in pieces)
        return Group(
            centre, np.diag(variances), size, score, names, area=area, whole=whole, pieces=pieces
        )


def _homes(boxes: Array, expected: Array) -> tuple[Array, Array]:
    """The share of each box within each prediction, and the one that it is part of, or -1."""
    within = intersection(boxes[:, None], expected * (1, 1, _GROW, _GROW))
    within /= boxes[:, 2:3] * boxes[:, 3:]
    covered = intersection(boxes[:, None], expected) / (expected[:, 2] * expected[:, 3] + 1)
    fits = np.where(covered > _COVERED, 1 + covered, within * (within > _WITHIN))
    return within, np.hstack([np.zeros((len(fits), 1)), fits]).argmax(axis=1) - 1
