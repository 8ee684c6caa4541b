"""Decides head from tail over a whole track."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.core.arrays import Array
from tracker.core.step import Target
from tracker.tracks.table import mean_sides

_FORWARD_ODDS = 4.0
"""Log odds that an end is the head, for each length that the body travels toward it."""
_HALF_TURN_ODDS = 8.0
"""Log odds against a clear axis turning right round between two frames."""
_AS_FILTERED = 0.02
"""Log odds for each frame in which the choice made at the time is kept, since shape had a say."""


def head_first(track: Sequence[Target]) -> Sequence[Target]:
    """One track's targets, with every orientation toward the end that proves to be the head."""
    if not all("sd_orientation" in one.extras for one in track):
        return track
    turns = np.array([(one.extras["orientation"], one.extras["sd_orientation"]) for one in track])
    places, sizes = np.array([(one.position, one.size) for one in track]).transpose(1, 0, 2)
    steps = np.diff(places, axis=0, prepend=places[:1]) / mean_sides(sizes)[:, None]
    angles, errors = np.radians(turns.T)
    degrees = (turns[:, 0] + 180 * reversals(angles, errors, steps) + 180) % 360 - 180
    return [
        replace(one, extras={**one.extras, "orientation": angle})
        for one, angle in zip(track, degrees.tolist(), strict=True)
    ]


def reversals(angles: Array, errors: Array, steps: Array) -> Array:
    """Which headings point at the tail, by the Viterbi path over the two ends.

    `angles` and their `errors` are in radians. `steps` is each frame's travel, in body lengths.
    """
    forward = (steps * np.column_stack([np.cos(angles), np.sin(angles)])).sum(axis=1)
    gains = _FORWARD_ODDS * forward.clip(-0.3, 0.3) + _AS_FILTERED
    clear = np.exp(-(errors[1:] ** 2 + errors[:-1] ** 2))
    stays = _HALF_TURN_ODDS * np.cos(np.diff(angles)) * clear
    # With two states, only the lead of "as it is" over "reversed" need be carried.
    leads = [float(gains[0])]
    for gain, stay in zip(gains[1:].tolist(), stays.tolist(), strict=True):
        leads.append(gain + max(leads[-1] + stay, 0) - max(leads[-1], stay))
    flipped = [leads[-1] < 0]
    for lead, stay in zip(leads[-2::-1], stays[::-1].tolist(), strict=True):
        flipped.append(lead + (-stay if flipped[-1] else stay) < 0)
    return np.array(flipped[::-1])
