"""One thing has one id, though several colours or boxes may each find it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.boxes import overlap
from tracker.core.detection_arrays import DetectionArrays
from tracker.core.evidence import Evidence, States
from tracker.tracks.table import TrackTable

_SAME_THING = 0.5
"""The intersection over union from which two boxes are of one thing. Lower takes a part of a thing,
such as a face, for the whole."""
_CLAIM_S = 0.5
"""Seconds for which an unseen target keeps its claim, so that a miss does not rename a thing."""


def unclaimed(evidence: Evidence, own: TrackTable, rivals: Sequence[TrackTable]) -> Evidence:
    """The evidence, less each detection that another manager's target fits better than ours."""
    batch, image = DetectionArrays.of(evidence.detections), evidence.log_likelihood
    boxes = np.hstack([batch.positions, batch.sizes])
    theirs = np.max([_fits(boxes, table) for table in rivals], axis=0)
    if not (claimed := (theirs > _SAME_THING) & (theirs >= _fits(boxes, own))).any():
        return evidence

    def log_likelihood(states: States) -> Array:
        assert image is not None
        apart = np.abs(states(POSITION)[:, None] - boxes[claimed, :2])
        return np.where(
            (apart < boxes[claimed, 2:]).all(axis=2).any(axis=1), -np.inf, image(states)
        )

    return replace(
        evidence, detections=batch.where(~claimed), log_likelihood=image and log_likelihood
    )


def _fits(boxes: Array, table: TrackTable) -> Array:
    held = table.boxes[(table.ids > 0) & (table.seen | (table.unseen < _CLAIM_S))]
    return np.asarray(overlap(boxes[:, None], held).max(axis=1, initial=0))
