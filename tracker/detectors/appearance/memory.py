"""Templates of the target, and of distractors: what else was in view while it was elsewhere.

A filter that is trained against the target's surroundings knows nothing of the rest of the frame.
Nearest neighbours among whole templates do (Kalal et al., TLD, 2012).
"""

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.odds import probability
from tracker.detectors.appearance.features import orientations
from tracker.detectors.appearance.window import resample
from tracker.vision.colour_model import shadowless_bins
from tracker.vision.palette import colour_codes, middle_weights

_SIDE = 24
"""Pixels along a template's side: 6 cells, coarse enough to match a box that is a little off."""
_MOST_TEMPLATES = 16
"""Templates kept of the target. More cover more poses, but give a distractor more to match."""
_MOST_DISTRACTORS = 48
"""Templates kept of distractors: more than of the target, since a scene holds many things."""
_NOVEL = 0.9
"""The similarity, up to 1, below which a new template is kept. Higher fills up with duplicates."""
_SAME = 0.8
"""The similarity in gradients that only two views of one thing are expected to reach."""
_FLUTTER = 0.015
"""How much that similarity changes from frame to frame, so that a closer call decides nothing."""
_AGAINST_DISTRACTORS, _AGAINST_USUAL = np.array([5.2, 3.6]), np.array([1.9, 3.9])
"""Log odds per unit of similarity, in gradients and in colours: above the nearest distractor's, and
above the target's usual. They are part of the logistic fit described in `model`."""
_FIRST_UNLIKE, _UNLIKE, _UNLIKE_ODDS = 0.08, 2.4, 50.0
"""A thing that has never looked unlike its first view is not expected to. The dissimilarity in
gradients of two views of a rigid thing; how many times its own worst a return may show; and the
log odds lost per unit beyond that."""
_ANY_DISTRACTOR = np.array([0.3, 0.5])
"""The similarity, in gradients and in colours, that a distractor is assumed to have at least, so
that an empty memory does not make every peak seem distinctive."""


_BINS = shadowless_bins((7, 7, 7), grey_at=0.5, gain=1.6)
"""Coarse, since a template has few pixels to fill a histogram with."""
_DOME = middle_weights(np.zeros((_SIDE, _SIDE)), 1.2).ravel()
"""Pixel weights for the colours, which fade toward the corners, where a box holds background."""
_PARTS = [0, 18 * (_SIDE // 4) ** 2]
"""Where the gradients (18 channels of cells) and the colours begin in a template."""
_CELL_WEIGHTS = np.sqrt(middle_weights(np.zeros((_SIDE // 4,) * 2), 1.6)).astype(np.float32)
"""Cell weights for the gradients. They fade less than the colours', to keep the outline."""


def describe(image: Image, centre: Array, size: Array, turn: float = 0.0) -> Array:
    """The template of a box: its gradients and then its colours, each a unit vector."""
    patch = resample(image, centre, 1.1 * size / _SIDE, np.full(2, _SIDE), turn).image
    edges = orientations(cv2.cvtColor(patch, cv2.COLOR_BGR2GRAY))
    edges = ((edges - edges.mean()) * _CELL_WEIGHTS).ravel()
    colours = np.sqrt(np.bincount(_BINS.take(colour_codes(patch)).ravel(), _DOME, 7**3))
    parts = [one / (np.sqrt(one @ one) + 1e-3) for one in (edges, colours)]
    return np.concatenate(parts, dtype=np.float32)


class TemplateMemory:
    """A nearest-neighbour classifier between templates of the target and of distractors."""

    def __init__(self, first: Array) -> None:
        self._templates, self._distractors = first[None], np.zeros((0, len(first)), np.float32)
        self._usual, self._most_unlike = np.array([0.75, 0.92]), _FIRST_UNLIKE

    def similarity_to_first(self, template: Array) -> float:
        """A template's similarity to the first in gradients, up to 1."""
        return float(similarities(self._templates[:1], template)[0, 0])

    def add_template(self, template: Array) -> None:
        """Stores a new template of the target. The most redundant gives way, but never the
        first."""
        alike = similarities(self._templates, template)
        self._usual += 0.15 * (alike.max(axis=0) - self._usual)
        self._most_unlike = max(self._most_unlike, 1 - float(alike[0, 0]))
        if alike.mean(axis=1).max() < _NOVEL:
            self._templates = np.vstack([self._templates, template])
        if len(self._templates) > _MOST_TEMPLATES:
            pairs = np.triu(self._templates @ self._templates.T, 1)
            self._templates = np.delete(self._templates, 1 + pairs[1:].max(axis=1).argmax(), 0)

    def add_distractor(self, template: Array) -> None:
        """Stores a template of something else, if it is new enough. The oldest gives way."""
        if (self._distractors @ template).max(initial=0) < 2 * _NOVEL:
            self._distractors = np.vstack([self._distractors[1 - _MOST_DISTRACTORS :], template])

    def distractor_probability(self, template: Array) -> float:
        """That a template matches a known distractor closely, and better than the target."""
        other = similarities(self._distractors, template)[:, 0].max(initial=0)
        own = similarities(self._templates, template)[:, 0].max(initial=_SAME)
        return float(probability((other - own) / _FLUTTER))

    def odds(self, template: Array) -> float:
        """What a template adds to the log odds of being the target."""
        own = similarities(self._templates, template).max(axis=0)
        others = np.maximum(
            similarities(self._distractors, template).max(axis=0, initial=0), _ANY_DISTRACTOR
        )
        odds = _AGAINST_DISTRACTORS @ (own - others) + _AGAINST_USUAL @ (own - self._usual)
        return float(odds - _UNLIKE_ODDS * max(1 - own[0] - _UNLIKE * self._most_unlike, 0))


def similarities(templates: Array, template: Array) -> Array:
    """Of each of some templates to one other, or to its own other: in gradients and in colours."""
    return np.add.reduceat(templates * template, _PARTS, axis=1)
