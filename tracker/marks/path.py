"""The most probable path among the candidates of every frame, by the Viterbi algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import Array
from tracker.core.boxes import overlap
from tracker.core.odds import probability
from tracker.marks.legs import as_box
from tracker.marks.passes import BIAS, BOX, NOISE, SEEN, TURN
from tracker.marks.table import Mark
from tracker.marks.trust import Candidate

_EVIDENCE, _SUREST = 0.5, 5.0
"""The share of a frame's log odds that is new, since neighbours err alike, and their cap."""
_HIDDEN_ODDS, _HIDING = -1.0, 3.0
"""The log odds under which no candidate beats being hidden, and the cost of hiding or returning."""
_FREE_STEP, _PER_SIZE, _SWITCH = 0.3, 2.0, 0.2
"""A step of so many sizes is free. Then the cost of each further size, and of changing passes."""
_BLENDED = 0.3
"""The overlap with the chosen box from which another is of the same thing, and is averaged in."""
_IMPOSSIBLE = -1e4
_MARK_VARIANCE = 0.25
"""Square pixels."""


@dataclass(frozen=True)
class Sightings:
    """Where one id was measured, in order of frame."""

    frames: Array
    boxes: Array
    noises: Array
    """The variances of each centre's error that is new in that frame."""
    biases: Array
    """Those of the error that lasts."""
    confidences: Array
    seen: Array
    """False where the box is only the best of a poor choice."""
    turns: Array
    """Degrees since the first mark, or NaN."""


def best_path(found: Sequence[Candidate], marks: Sequence[Mark], span: range) -> Sightings:
    """The sightings along the best path through the marks, within the frames of `span`."""
    rows, odds, owners, jumps = _stacked(found, span)
    boxes, steps = rows[..., BOX], np.arange(len(span))
    gains = _EVIDENCE * np.column_stack(
        [odds.clip(-_SUREST, _SUREST), np.full(len(span), _HIDDEN_ODDS)]
    )
    gains[:, :-1][owners < 0] = _IMPOSSIBLE
    marked = np.array([mark.frame - span.start for mark in marks])
    true = np.array([as_box(mark, boxes[at, 0]) for mark, at in zip(marks, marked, strict=True)])
    on_mark = (overlap(true[:, None], boxes[marked]) > 0.5) & (owners[marked] >= 0)
    gains[marked] += _IMPOSSIBLE / 2 * np.column_stack([~on_mark, on_mark.any(axis=1)])
    path = _viterbi(gains, _step_costs(boxes, owners, jumps))
    shown, chosen = path < odds.shape[1], np.minimum(path, odds.shape[1] - 1)

    best, lead = rows[steps, chosen], odds[steps, chosen]
    weights = np.exp(np.clip(odds - lead[:, None], -20, 5)) * (owners >= 0)
    weights = weights * (overlap(best[:, None, BOX], boxes) > _BLENDED) + 1e-12
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    blend = (weights * rows).sum(axis=1)
    blend[:, 2:4] = np.exp((weights * np.log(boxes[..., 2:])).sum(axis=1))
    blend[:, BIAS] += (weights * (boxes[..., :2] - blend[:, None, :2]) ** 2).sum(axis=1)
    confidences = probability(lead)
    doubts = ((1 - confidences[:, None]) * blend[:, 2:4]) ** 2
    blend[:, BIAS] += doubts / 4
    blend[:, NOISE] += doubts * (
        1 - best[:, SEEN, None]
    )  # A refused peak wanders from frame to frame.
    seen = (best[:, SEEN] > 0) | (confidences > 0.5)
    blend[marked, BOX], blend[marked, NOISE], blend[marked, BIAS] = true, _MARK_VARIANCE, 0
    shown[marked] = seen[marked] = True
    confidences[marked] = 1
    columns = steps + span.start, blend[:, BOX], blend[:, NOISE], blend[:, BIAS], confidences, seen
    return Sightings(*(one[shown] for one in (*columns, best[:, TURN])))


def _stacked(found: Sequence[Candidate], span: range) -> tuple[Array, Array, Array, Array]:
    """Each frame's rows and log odds, side by side; whose they are, or -1; and their jumps from the
    frame before."""
    slots, used = [], np.zeros(len(span), int)
    for one in found:
        slots.append(used[one.frames - span.start])
        used[one.frames - span.start] += 1
    rows = np.ones((len(span), used.max(), found[0].rows.shape[1]))
    odds, owners = np.full(rows.shape[:2], _IMPOSSIBLE), np.full(rows.shape[:2], -1)
    jumps = np.zeros(owners.shape)
    for index, (one, slot) in enumerate(zip(found, slots, strict=True)):
        at = one.frames - span.start, slot
        rows[at], odds[at], owners[at] = one.rows, one.odds, index
        jumps[at] = one.jumps if one.leg.run.direction > 0 else np.roll(one.jumps, -1)
    return rows, odds, owners, jumps


def _step_costs(boxes: Array, owners: Array, jumps: Array) -> Array:
    """Frames x from x to. The last state is hidden. A pass's own jump was its own finding, and so
    costs half."""
    before, after = boxes[:-1, :, None], boxes[1:, None]
    sizes = (before[..., 2:].prod(axis=-1) * after[..., 2:].prod(axis=-1)) ** 0.25
    strides = np.linalg.norm(after[..., :2] - before[..., :2], axis=-1) / sizes
    same = owners[:-1, :, None] == owners[1:, None]
    # As much of a step is foreseen as was of the step that its pass took itself.
    own = (strides * same).max(axis=1, keepdims=True) - jumps[1:, None] * same.any(
        axis=1, keepdims=True
    )
    costs = np.clip(_PER_SIZE * (abs(strides - own) - _FREE_STEP), 0, 2 * _HIDING)
    costs = np.where(same, costs / 2, costs + _SWITCH)
    costs = np.pad(costs, ((0, 0), (0, 1), (0, 1)), constant_values=_HIDING)
    costs[:, -1, -1] = 0
    return costs


def _viterbi(gains: Array, costs: Array) -> Array:
    totals, sources = gains[0], np.empty(costs.shape[:2], int)
    for frame, (gain, cost) in enumerate(zip(gains[1:], costs, strict=True)):
        options = totals[:, None] - cost
        sources[frame], totals = options.argmax(axis=0), options.max(axis=0) + gain
    path = [int(totals.argmax())]
    for source in sources[::-1].tolist():
        path.append(source[path[-1]])
    return np.array(path[::-1])
