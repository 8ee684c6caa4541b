"""The distance between two targets and the angle at three, over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tracker.analysis.motion import Trajectory
from tracker.core.arrays import Array
from tracker.core.errors import UsageError


@dataclass(frozen=True)
class Relation:
    """One quantity, at each time at which all its targets have a row."""

    name: str
    unit: str
    times: Array
    seen: Array
    values: Array
    spreads: Array
    """Standard deviations, if the targets' errors are independent."""

    def summary(self) -> dict[str, float]:
        """Over the frames in which all were seen."""
        values = self.values[self.seen]
        typical = float(np.median(self.spreads[self.seen]))
        return {"mean": values.mean(), "least": values.min(), "most": values.max(), "sd": typical}


def relation(paths: Mapping[int, Trajectory], ids: Sequence[int]) -> Relation:
    """For two ids, their distance. For three, the angle at the middle one, from 0 to 180."""
    if len(set(ids)) < len(ids) or len(ids) not in (2, 3):
        raise UsageError("Give two different ids for a distance, or three for an angle.")
    if missing := [one for one in ids if one not in paths]:
        known = ", ".join(map(str, sorted(paths)[:20]))
        raise UsageError(f"Target {missing[0]} is not seen. Choose from: {known}.")
    chosen = [paths[one] for one in ids]
    times = reduce(np.intersect1d, (one.times for one in chosen))
    rows = [(one, one.times.searchsorted(times)) for one in chosen]
    places = np.array([one.positions[at] for one, at in rows])
    if not (seen := np.all([one.seen[at] for one, at in rows], axis=0)).any():
        raise UsageError("Those targets are never seen together. Choose others.")
    arms = places[::2] - places[1]
    lengths = np.maximum(np.linalg.norm(arms, axis=2, keepdims=True), 1e-12)
    if len(ids) == 2:
        name, unit, values = "distance", chosen[0].unit, lengths[0, :, 0]
        slopes = np.array([arms[0], -arms[0]]) / lengths[0]
    else:
        (x0, y0), (x1, y1) = arms.transpose(0, 2, 1)
        name, unit = "angle", "deg"
        values = np.degrees(abs(np.arctan2(x0 * y1 - y0 * x1, x0 * x1 + y0 * y1)))
        one, other = np.degrees(arms[..., ::-1] * (-1, 1) / lengths**2)
        slopes = np.array([-one, one - other, other])
    covariances = np.array([path.covariances[at] for path, at in rows])
    variances = np.einsum("kni,knij,knj->n", slopes, covariances, slopes)
    name = "_".join(map(str, (name, *ids)))
    return Relation(name, unit, times, seen, values, np.sqrt(variances.clip(0)))
