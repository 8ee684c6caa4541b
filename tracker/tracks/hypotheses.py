"""The likelihood ratio of each track with each detection in its gate.

It says how much likelier the frame is if the one caused the other than if the track was missed and
the detection is clutter or a new object:

    ratio = r v P / (1 - r v P) * p(position) p(each other cue) / (clutter + births)

r v P is the track's chance of being detected: see `existence`. p(position) is a mixture of the
prediction and a wide component for a manoeuvre such as a bounce. Each is zero outside its own gate.
The other cues are the `terms`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.neighbours import ALL_PAIRS_UP_TO, all_pairs, nearby
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable
from tracker.tracks.terms import Term

_NEGLIGIBLE = -12.0
"""The log ratio below which a pair is dropped to save time. Its probability is under 0.00001."""
_LOG_2PI = math.log(2 * math.pi)
"""From the normalising constant of a 2-D Gaussian."""


@dataclass(frozen=True)
class Hypotheses:
    """One entry for each pair in a gate. That a track was missed has a log ratio of 0."""

    scan: Scan
    chances: Array
    """Each track's probability of being detected, before the frame was seen."""
    tracks: Array
    detections: Array
    log_ratios: Array
    manoeuvred: Array
    """Whether a manoeuvre explains the pair better than steady motion does."""


def hypothesise(
    table: TrackTable, scan: Scan, chances: Array, terms: Sequence[Term], slack: float
) -> Hypotheses:
    """Gate the detections, and find each remaining pair's log ratio. A detection's centre may be
    off by `slack` times the difference between its size and the track's."""
    beliefs, batch, gate = table.beliefs, scan.batch, table.beliefs.gate(2)
    tracks, found = _candidates(table, batch, gate, slack)
    steady, wide = place_densities(table, batch, tracks, found, gate, slack)
    if batch.originals is not None:
        for pair in np.isnan(batch.positions[found, 0]).nonzero()[0]:
            steady[pair] = beliefs.log_density(tracks[pair], batch[found[pair]])
    densities = np.logaddexp(steady, wide)
    gated = (densities > -np.inf).nonzero()[0]
    tracks, found, manoeuvred = tracks[gated], found[gated], (wide > steady)[gated]

    ratios = np.log(chances / (1 - chances) + 1e-300)[tracks] + scan.log_ratios[found]
    ratios += densities[gated]
    for term in terms:
        ratios += term.log_ratios(table, scan, tracks, found)
    kept = (ratios > _NEGLIGIBLE).nonzero()[0]
    return Hypotheses(scan, chances, tracks[kept], found[kept], ratios[kept], manoeuvred[kept])


def place_densities(
    table: TrackTable,
    batch: DetectionArrays,
    tracks: Array,
    found: Array,
    gate: float,
    slack: float,
) -> Array:
    """The log density of each pair's position: first without a manoeuvre, and then with one."""
    (places, steady), manoeuvre = table.beliefs.places(), table.beliefs.manoeuvre
    doubts = np.array([steady, steady + manoeuvre.covariances(slice(None), 2)])
    spreads = doubts.take(tracks, 1) + batch.covariances.take(found, 0)
    if slack:
        spreads += (slack * (batch.sizes[found] - table.sizes[tracks]))[:, None] ** 2 * np.eye(2)
    errors = batch.positions.take(found, 0) - places.take(tracks, 0)
    return np.asarray(log_density(errors, spreads, gate) + manoeuvre.log_priors)


def log_density(errors: Array, covariances: Array, gate: float = math.inf) -> Array:
    """The log density of each error under its 2-D Gaussian, or minus infinity beyond the squared
    Mahalanobis distance `gate`."""
    a, b, c = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    (dx, dy), volumes = errors.T, np.maximum(a * c - b * b, 1e-300)
    distances = (dx * (c * dx - 2 * b * dy) + a * dy * dy) / volumes
    return np.where(distances < gate, -0.5 * (distances + np.log(volumes)) - _LOG_2PI, -np.inf)


def _candidates(
    table: TrackTable, batch: DetectionArrays, gate: float, slack: float
) -> tuple[Array, Array]:
    """Indices of each track with each detection that may be in its gate, and perhaps others."""
    (places, doubts), points = table.beliefs.places(), batch.positions
    if len(places) * len(batch) <= ALL_PAIRS_UP_TO or not math.isfinite(points.sum() + gate):
        return all_pairs(len(places), len(batch))
    doubts = doubts + table.beliefs.manoeuvre.covariances(slice(None), 2)
    blur = np.sort(batch.covariances.trace(0, 1, 2))[len(batch) // 2]
    blur += (slack * batch.sizes.max()) ** 2
    return nearby(places, points, np.sqrt(gate * (doubts.diagonal(0, 1, 2).max(axis=1) + blur)))
