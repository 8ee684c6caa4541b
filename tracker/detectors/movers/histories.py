"""What each mover has done so far, which tells a thing from a part of one or a change of scene."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tracker.core.arrays import Array
from tracker.core.step import Target

_FRESH_S = 1.0
"""A track claims pieces for this long after it was last seen."""
_COLOUR_S = 1.0
_LIVELY_S = 1.5
"""What has stirred for this long is alive, though it stays in one place."""
_APART_WEIGHT = 3.0
"""Time apart counts this many times time together: things pass, but parts seldom part."""
_TOGETHER_S, _STRANGERS_S = 0.5, 1.5
"""By that count: two that travel are one after this long together, and any two are strangers after
this long apart."""


@dataclass
class _History:
    origin: Array
    travelled: bool = False
    """Whether it has gone further than its own size, as no part of a thing that stays put does."""
    left_origin: bool = False
    unseen_s: float = 0.0
    stirring_s: float = 0.0
    colour: Array = field(default_factory=lambda: np.full(3, np.nan))
    apart_s: dict[int, float] = field(default_factory=dict)
    """From each older track, less the time that they touched."""


class Histories:
    def __init__(self) -> None:
        self._all: dict[int, _History] = {}

    def fresh(self, targets: Sequence[Target]) -> list[Target]:
        return [
            one for one in targets if one.id in self._all and self._all[one.id].unseen_s < _FRESH_S
        ]

    def alive(self, target: Target) -> bool:
        return self._all[target.id].travelled or self._all[target.id].stirring_s > _LIVELY_S

    def moved_on(self, target: Target) -> bool:
        """Whether it has been clear of where it first stood, the only place for its ghost."""
        history = self._all.get(target.id)
        return history is not None and history.left_origin and history.unseen_s < _FRESH_S

    def colour(self, target: Target) -> Array:
        return self._all[target.id].colour

    def see_colour(self, target: Target, colour: Array, dt: float) -> None:
        known = self._all[target.id].colour
        self._all[target.id].colour = np.where(
            np.isnan(known), colour, known + dt / _COLOUR_S * (colour - known)
        )

    def seniority(self, target: Target) -> float:
        """When two become one, the senior's id goes on."""
        return (self._all[target.id].stirring_s + 0.1) * math.sqrt(target.size.prod())

    def distinct(self, one: Target, other: Target, crowded: bool) -> bool:
        """In a crowd, two that have mostly been apart are."""
        older, younger = (self._all[number] for number in sorted((one.id, other.id)))
        apart_s = younger.apart_s.get(min(one.id, other.id), 0.0)
        return apart_s > (
            -_TOGETHER_S if older.travelled and younger.travelled else _STRANGERS_S * (not crowded)
        )

    def update(
        self, targets: Sequence[Target], stirred: set[int], touching: Array, dt: float
    ) -> None:
        """`targets` are in order of id, and `touching` holds a flag for each two."""
        self._all = {one.id: self._all.get(one.id) or _History(one.position) for one in targets}
        seen = [row for row, one in enumerate(targets) if one.status == "tracking"]
        for history in self._all.values():
            history.unseen_s += dt
        changes = np.where(touching, -dt, _APART_WEIGHT * dt).tolist()
        for rank, row in enumerate(seen):
            target, history = targets[row], self._all[targets[row].id]
            history.travelled |= math.dist(target.position, history.origin) > target.size.min()
            history.left_origin |= bool(
                (np.abs(target.position - history.origin) > target.size).any()
            )
            history.unseen_s = 0.0
            history.stirring_s += dt * (target.id in stirred)
            history.apart_s = {
                number: s for number, s in history.apart_s.items() if number in self._all
            }
            for older in seen[:rank]:
                number = targets[older].id
                history.apart_s[number] = history.apart_s.get(number, 0.0) + changes[row][older]
