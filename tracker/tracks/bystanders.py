"""Look-alikes. Whatever was seen elsewhere at the same time as the target is not the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.core.arrays import POSITION, Array
from tracker.core.evidence import Detection, LogLikelihood, States
from tracker.core.warp import Warp

_FORGET_AFTER_S = 0.7
_PROBATION_S = 0.12
_MOST = 48


@dataclass
class _Bystander:
    position: Array
    size: Array
    velocity: Array
    unseen_s: float = 0.0
    age_s: float = 0.0


class Bystanders:
    """Follows them loosely, so that none is taken for the target while it is hidden."""

    def __init__(self) -> None:
        self._known: list[_Bystander] = []
        self._explained: list[Detection] = []

    def predict(self, dt: float, camera: Warp | None) -> None:
        for one in self._known:
            one.position = one.position + one.velocity * dt
            one.position = camera.apply(one.position[None])[0] if camera else one.position
            one.unseen_s += dt
            one.age_s += dt
        self._known = [one for one in self._known if one.unseen_s < _FORGET_AFTER_S]

    def unexplained(self, detections: Sequence[Detection], target: Array) -> list[Detection]:
        """The detections that no bystander explains better than a target expected at `target`."""
        self._explained = []
        if not self._known or not detections:
            return list(detections)
        found = np.array([detection.position for detection in detections])
        sizes = np.array([detection.size for detection in detections])
        known = np.array([one.position for one in self._known])
        known_sizes = np.array([one.size for one in self._known])
        reach = 0.75 * np.maximum(sizes[:, None], known_sizes) + 3
        offsets = found[:, None] - known
        distances = np.linalg.norm(offsets, axis=2)
        to_target = np.linalg.norm(found - target, axis=1)
        fits = (np.abs(offsets) < reach).all(axis=2) & (distances < to_target[:, None])
        fits &= np.abs(size_mismatch(sizes[:, None], known_sizes)) < 0.6
        distances[~fits] = np.inf
        taken = np.zeros(len(detections), bool)
        for column in np.argsort(distances.min(axis=0))[: fits.any(axis=0).sum()]:
            row = int(np.where(taken, np.inf, distances[:, column]).argmin())
            if fits[row, column] and not taken[row]:
                taken[row] = True
                self._follow(self._known[column], detections[row])
        return [one for one, is_taken in zip(detections, taken, strict=True) if not is_taken]

    def add(self, others: Sequence[Detection], target: Detection) -> None:
        """Note what stands clear of the target. What touches it may be a part of it."""
        for other in others:
            if other is target:
                continue
            clear = np.abs(other.position - target.position) > 0.75 * (other.size + target.size)
            if clear.any() and len(self._known) < _MOST:
                self._known.append(_Bystander(other.position, other.size, np.zeros(2)))

    def doubt(self) -> None:
        """The target went unseen, so whatever appeared just before may have been the target."""
        self._known = [one for one in self._known if one.age_s > _PROBATION_S]

    def masked(self, log_likelihood: LogLikelihood | None) -> LogLikelihood | None:
        """The likelihood with the peaks that bystanders explain in this frame levelled."""
        explained = self._explained
        if log_likelihood is None or not explained:
            return log_likelihood

        def levelled(states: States) -> Array:
            values, places = log_likelihood(states), np.ascontiguousarray(states(POSITION).T)
            low, high = places.min(axis=1), places.max(axis=1)
            for other in explained:
                centre, half = other.position, 0.6 * other.size
                if (centre + half > low).all() and (centre - half < high).all():
                    inside = (np.abs(places - centre[:, None]) < half[:, None]).all(axis=0)
                    values = np.where(inside, np.minimum(values, 0), values)
            return values

        return levelled

    def _follow(self, one: _Bystander, detection: Detection) -> None:
        if one.unseen_s > 0:
            one.velocity = one.velocity + 0.3 * (detection.position - one.position) / one.unseen_s
        one.position, one.size, one.unseen_s = detection.position, detection.size, 0.0
        self._explained.append(detection)


def size_mismatch(one: Array, other: Array) -> Array:
    """Log ratio of two sizes' mean sides. Blur and turning change the shape more than the area."""
    return np.asarray(np.log((one + 2) / (other + 2)).sum(axis=-1) / 2)
