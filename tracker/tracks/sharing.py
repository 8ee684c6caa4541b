"""Association for blobs, where one may hold several tracks.

Besides taking a detection or being missed, a track may share the blob in which it is predicted with
another. That is likelier the more of it lies within, and the more area the blob has to spare. The
detector then measures each of them within the blob.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import intersection
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Detection, Evidence
from tracker.core.odds import score_log_odds
from tracker.core.sensor import Divide
from tracker.tracks.association import Association, Associator, best_pairs
from tracker.tracks.hypotheses import Hypotheses, place_densities
from tracker.tracks.report import Reporter
from tracker.tracks.scan import PAD
from tracker.tracks.sensor import SensorModel
from tracker.tracks.table import LONG_AGO_S, TrackTable, mean_sides
from tracker.tracks.terms import Term

_WITHIN = 8.0
"""Log odds of sharing, per share of a track's box that lies within the blob, beyond a half."""
_ROOM = 12.0
"""Log odds per share of its area for which the blob has room, beyond a quarter."""
_BURIED, _BESIDE = -2.5, 4.0
"""The least and most that room counts for. One that vanishes within another's blob is still more
likely under it than missed."""
_BURIED_S = 1.0
"""Seconds for which a thing usually lies wholly on another. Shorter tears a huddle apart; longer is
slow to seek elsewhere for one that was lost."""
_AREA_LAG_S = 1.0
"""Seconds over which a track's area is averaged. Shorter follows posture; longer resists noise."""
_GRADUAL, _UNSTEADY = 0.15, 3.0
"""The change in log size, in one frame, that is as likely a part gained or lost as not. Such a
change counts so many times as much against being a whole thing as a steady size counts for it."""
_BROKEN = 1.1
"""A change in log width that no whole thing makes in one frame: by three times. Heights are not
asked, since things are so often cut from below or above."""
_APART_S, _SUREST = 0.5, 15.0
"""Seconds on its own after which a track is a thing rather than a part of one, and the most times
over that it can prove so. Going its own size counts for as much as that time, and only that
counts beyond twice over."""
_TOGETHER_S = 2.0
"""Seconds in one blob with another that undo one such proof: things pass, but parts stay."""


@dataclass
class Sharing(Associator):
    """Divides the blobs that hold several tracks, and leaves the rest to another associator."""

    inner: Associator
    divide: Divide
    fragments: bool
    """Whether tracks may prove to be parts of one thing, and are then merged."""
    sensor: SensorModel
    terms: Sequence[Term]
    slack = 0.3
    """A blob that gains or loses a part moves its centre by up to half the change in its size."""

    def associate(self, table: TrackTable, hypotheses: Hypotheses) -> Association:
        """The inner associator's answer, for a scan in which each shared blob is divided."""
        areas = hypotheses.scan.blobs[0]
        homes, gains = _shares(table, hypotheses.scan.boxes, areas)
        taken = best_pairs(table, hypotheses, gains[hypotheses.tracks])
        homes[hypotheses.tracks[taken]] = hypotheses.detections[taken]
        holders = defaultdict(list)
        for row in ((homes >= 0) & (table.ids > 0)).nonzero()[0].tolist():
            holders[int(homes[row])].append(row)
        shared = {at: rows for at, rows in holders.items() if rows[1:] or gains[rows[0]]}
        alone = homes >= 0
        alone[[row for rows in holders.values() if rows[1:] for row in rows]] = False
        _note_alone(table, alone.nonzero()[0], areas[homes[alone]])

        if self.fragments:
            _reshape(table, alone.nonzero()[0], hypotheses.scan.boxes[homes[alone]])
        if shared:
            hypotheses = self._divided(table, hypotheses, shared)
        return self.inner.associate(table, hypotheses)

    def _divided(
        self, table: TrackTable, pairs: Hypotheses, shared: dict[int, list[int]]
    ) -> Hypotheses:
        """The hypotheses with a part for each holder in place of each shared blob."""
        scan, owners = pairs.scan, list[int]()
        kept = ~np.isin(np.arange(len(scan.batch)), [*shared])
        parts: list[Detection] = []
        for at, rows in shared.items():
            rows = _distinct(table, rows) if self.fragments else rows
            blob, ones = scan.batch[at], np.ones(len(table))
            owners += sorted(rows, key=table.ids.__getitem__)
            targets = Reporter().targets(table, np.array(rows), ones, ones < 0, self.terms)
            parts += self.divide(blob, targets) if rows[1:] else [blob]
        whole = scan.batch.where(kept)
        batch = DetectionArrays.of([*whole, *parts])
        if whole.appearances is not None:
            batch = replace(batch, appearances=np.pad(whole.appearances, ((0, len(parts)), (0, 0))))
        scan = self.sensor.assess(Evidence(batch), table)
        tracks, found = np.array(owners), np.arange(len(whole), len(batch))
        scan.births[found], scan.score_odds[found] = 0, table.score_odds[tracks]
        steady, wide = place_densities(table, batch, tracks, found, np.inf, 0.0)
        others = kept[pairs.detections] & ~np.isin(pairs.tracks, np.concatenate([*shared.values()]))
        return Hypotheses(
            scan,
            pairs.chances,
            np.append(pairs.tracks[others], tracks),
            np.append(kept.cumsum()[pairs.detections[others]] - 1, found),
            np.append(
                pairs.log_ratios[others], np.maximum(score_log_odds(batch.scores[found]), 0.1)
            ),
            np.append(pairs.manoeuvred[others], wide > steady),
        )


def _shares(table: TrackTable, blobs: Array, areas: Array) -> tuple[Array, Array]:
    """The blob that each track would share, or -1, and the log odds of that against a miss."""
    homes, gains = np.full(len(table), -1), np.zeros(len(table))
    rows = ((table.ids > 0) & (table.seen | (table.unseen < _BURIED_S))).nonzero()[0]
    if len(rows) > 1 and areas.any():
        boxes, own = table.boxes[rows], table.memory("area")[rows] + 1e-9
        within = intersection(boxes[:, None], blobs) / (boxes[:, 2:3] * boxes[:, 3:] + 1e-9)
        best, inside = (within * (areas > 0)).argmax(axis=1), (within * (areas > 0)).max(axis=1)
        held = inside > 0.25
        others = np.bincount(best, own * held)[best] - own
        room = np.clip(_ROOM * ((areas[best] - others) / own - 0.25), _BURIED, _BESIDE)
        held &= np.bincount(best, held)[best] > 1
        shown, ages = table.memory("last shown"), table.ages[rows]
        shown[rows] = np.where(held & (room < 0), shown[rows], ages)
        odds = (_WITHIN * (inside - 0.5) + room - (ages - shown[rows]) / _BURIED_S) * held
        homes[rows], gains[rows] = np.where(odds > 0, best, -1), np.maximum(odds, 0)
    return homes, gains


def _note_alone(table: TrackTable, rows: Array, areas: Array) -> None:
    """Learn the area of each track that has a blob to itself."""
    known = table.memory("area")
    rates = np.where(known[rows], table.gains(rows, _AREA_LAG_S), 1)
    known[rows] += rates * (areas - known[rows])


def _reshape(table: TrackTable, rows: Array, blobs: Array) -> None:
    """A blob that gains or loses a part changes its size and centre at once, without moving. One
    whose size holds steady is a whole thing, and is then more likely partly hidden than changed."""
    errors, offsets, apart = (
        blobs - table.boxes[rows],
        np.zeros((len(table), 2)),
        table.memory("apart"),
    )
    changes = np.log((blobs[:, 2:] + PAD) / (table.sizes[rows] + PAD)) ** 2
    sudden = changes / (changes + _GRADUAL**2)
    paces = np.hypot(*table.velocities[rows].T) / mean_sides(table.sizes[rows])
    gains = table.dt * ((apart[rows] < 2) / _APART_S + paces) * (1 - _UNSTEADY * sudden.min(axis=1))
    apart[rows] = np.clip(apart[rows] + gains, 0, _SUREST) * (changes[:, 0] < _BROKEN**2)
    sudden /= 1 + apart[rows, None] ** 2
    offsets[rows] = sudden * np.clip(errors[:, :2], -abs(errors[:, 2:]) / 2, abs(errors[:, 2:]) / 2)
    table.shift(offsets)
    # What is left of a blob that all but vanishes is a scrap of the thing.
    scraps = 1 + (2 * changes * (errors[:, 2:] < 0)) ** 2
    table.trait_variances[rows, :2] += sudden * changes / scraps


def _distinct(table: TrackTable, rows: list[int]) -> list[int]:
    """Those of a blob's tracks that are things of their own. The rest end, as parts of the one that
    has been larger for longer."""
    apart, sides, areas = table.memory("apart"), mean_sides(table.sizes), table.memory("area")
    senior, *juniors = sorted(rows, key=lambda row: -(table.ages[row] + 0.1) * sides[row])
    for row in juniors:
        # A small thing cannot be told from a large one that it lies on.
        apart[row] -= table.dt / _TOGETHER_S * max(1, areas[senior] / areas[row] / 2)
        if apart[row] < 1:
            table.unseen[row] = LONG_AGO_S
    return [senior, *(row for row in juniors if apart[row] >= 1)]
