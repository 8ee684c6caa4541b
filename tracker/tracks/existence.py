"""Whether a track is real, by Bayes' rule: integrated PDA with a hidden state.

A track is visible, hidden or gone. With existence r, visibility v and detection probability P, it
is detected with probability r v P. Given that it was not,

    r' = r (1 - v P) / (1 - r v P)        r' v' = r v (1 - P) / (1 - r v P)

and given that it was, both are 1. The posterior mixes the two by the association's probability.

Musicki, Evans and Stankovic (1994), "Integrated probabilistic data association", whose "Markov
chain two" has these three states.
"""

import math

import numpy as np

from tracker.core.arrays import Array
from tracker.core.odds import probability
from tracker.tracks.table import TrackTable, or_point

_IN_VIEW_S = 3.0
"""Mean seconds before a visible thing is hidden. Shorter excuses misses sooner, so clutter lasts;
longer takes an occlusion for the track's end."""
_HIDDEN_SHARE = 0.25
"""The mean time that a hidden thing takes to come back, as a share of `tracks.forget`. Most returns
then come well before the track is forgotten."""
_LIFE_SHARE = 1.5
"""The mean time that a hidden thing takes to be gone, in times `tracks.forget`. Over 1, so that it
is mostly that setting which ends a sure track."""
_EXIT_S = 0.05
"""Mean seconds before a hidden thing that is predicted beyond the frame is gone. It is a frame or
two, so that the next thing to enter there does not take its id."""
_LASTING_ODDS = 1.25
"""The log odds that lasting adds, since real things outlast a detector's mistakes. Higher reports a
lasting mistake; lower never reports a real thing that scores poorly."""
_LASTING_S = 0.5
"""Seconds to earn about two thirds of those odds. Shorter reports brief clutter; longer delays weak
tracks."""
_OVERLAP_REACH = 0.19
"""The position's standard deviation, as a share of the size, at which a box overlaps its object by
half in one case of two. A shift of a third along one axis leaves just that overlap."""


def predict(
    table: TrackTable, dt: float, forget_s: float, outside: Array | float, mortal: Array
) -> None:
    """Let each track hide, come back or end over `dt` seconds. Only the `mortal` can end. `outside`
    is how surely each track has left the frame, if it is not in view."""
    forget_s = max(forget_s, 1e-3)
    hides, returns = -math.expm1(-dt / _IN_VIEW_S), -math.expm1(-dt / (_HIDDEN_SHARE * forget_s))
    visible, hidden = table.visibility, 1 - table.visibility
    hidden *= np.exp(-dt * mortal * (1 / (_LIFE_SHARE * forget_s) + outside / _EXIT_S))
    alive = visible + hidden + 1e-12
    table.visibility = (visible * (1 - hides) + hidden * returns) / alive
    table.existence = np.minimum(table.existence * alive, 1)


def detection_chances(table: TrackTable, if_visible: Array | float) -> Array:
    """Each track's probability of being detected, r v P."""
    return np.asarray(table.existence * table.visibility * np.minimum(if_visible, 1 - 1e-9))


def given(table: TrackTable, chances: Array, detected: Array) -> Array:
    """Each track's existence after the frame. `chances` were its chances of being detected before
    the frame was seen, and `detected` are its chances now."""
    return np.asarray(detected + (1 - detected) / (1 - chances) * (table.existence - chances))


def update(table: TrackTable, chances: Array, detected: Array) -> None:
    """Set each track's existence and visibility to their posteriors, and say which were seen. A
    tentative track is asked only whether it was seen if it exists. Arguments are as in `given`."""
    missed = (1 - detected) / (1 - chances)
    visible = detected + missed * (table.existence * table.visibility - chances)
    table.existence = given(table, chances, detected)
    table.visibility = np.minimum(visible / (table.existence + 1e-300), 1)
    table.seen = detected > 0.5 * np.where(table.ids, 1, table.existence)
    table.detections[~table.seen] = -1


def real(table: TrackTable, scene_s: float, prior_odds: float = 0.0) -> Array:
    """The probability that a track is on a real object, and not on a detector's lasting mistake."""
    lasted = np.maximum(table.ages - table.unseen, 0)
    lasting = -_LASTING_ODDS * np.expm1(-lasted / (_LASTING_S * scene_s))
    return np.asarray(
        table.existence * probability(table.score_odds - table.doubts + lasting + prior_odds)
    )


def on_object(covariances: Array, sizes: Array) -> Array:
    """The probability that a box, placed so surely, overlaps its object by half or more: that of
    a Gaussian error's lying within a circle."""
    spreads = (covariances.diagonal(0, 1, 2) / or_point(sizes) ** 2).sum(axis=1)
    return np.asarray(1 - 0.5 ** (2 * _OVERLAP_REACH**2 / (spreads + 1e-12)))
