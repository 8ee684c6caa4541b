"""What the target looks like: pattern, colour and movement, each weighed by how well it tells
the target from its surroundings just now."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image, frame_size
from tracker.detectors.appearance.correlation import CorrelationFilter
from tracker.detectors.appearance.features import CELL, colours, halved, orientations
from tracker.detectors.appearance.movement import movement
from tracker.detectors.appearance.window import WindowLayout
from tracker.vision.colour_model import ColourModel, separation
from tracker.vision.view import View, centre_surround

_PATTERN_RATE = 0.05
"""A new view's weight in the correlation filter. Higher adapts sooner, and drifts sooner."""
_COLOUR_RATE = 0.025
"""The colours' learning rate, per update. Slower than the pattern's, as colour outlasts a pose."""
_RELIGHT_RATE = 1.5
"""Their rate for each unit by which the target's log brightness has just changed, up to a half."""
_TRUST_RATE = 0.2
"""The learning rate of each cue's weight. Fast, since the surroundings change as the target
moves."""
_TRAIN_EVERY = 3
"""Updates between trainings of the filter. Training is costly, and one view changes little."""
_TRAIN_STEPS = 3
"""Conjugate-gradient steps in a training. Few are needed, since it starts from the last
solution."""
_COLOUR_SHARE = 0.6
"""The greatest share of the response that colour takes. The rest is pattern, which is sharper."""
_MOVEMENT_SHARE = 1.2
"""The greatest extra gain on the target's colours where they move. Higher favours any mover."""
_COLOUR_GATE = 0.8
"""How far features fade on the background's colours. At 1, a part in a new colour would vanish."""
_MOVEMENT_GATE = 1.5
"""How far still features fade, per unit of trust in movement. Higher loses a target that stops."""
_PROBABILITY_GAIN = 0.5
"""The scale of the colour probability as a feature, which gives it about the others' range."""
_BACKGROUND_ODDS = 1.8
"""Prior odds that a pixel is background. Above 1, since a box holds background too: a colour that
is as common inside as around it is background."""
_COLOURFUL = 0.3
"""The separation, from 0 to 1, from which colours can outline the target. Lower outlines
clutter."""


@dataclass(frozen=True)
class SearchWindow:
    """One search window and what the cues say of it."""

    size: Array
    """Of the target that it was cut for."""
    view: View
    grey: View
    probability: Array
    """That each pixel's colour is the target's."""
    moving: Array | None
    spectrum: Array
    pattern: Array
    grid: View
    """Its image is the fused response, a value per cell."""


class ResponseModel:
    """Scores each place in a search window by pattern, colour and movement together."""

    def __init__(self, image: Image, centre: Array, size: Array) -> None:
        self._layout = WindowLayout.suiting(size)
        view = self._layout.cut(image, centre, size)
        self.colours = ColourModel(_BACKGROUND_ODDS)
        self.colours.learn(view, centre, size, 1.0)
        self.movement_trust = 0.3
        self._updates = 0
        _, probability, _, features = self._describe(image, view, None)
        self._colour_trust = separation(probability, view, centre, size)
        self._pattern = CorrelationFilter(features, self._layout.target_cells)

    @property
    def colourful(self) -> bool:
        """Whether colour alone separates the target from its surroundings."""
        return self._colour_trust > _COLOURFUL

    def grey(self, image: Image, centre: Array, size: Array, turn: float) -> View:
        """The search window's pixels in grey, to measure movement against."""
        return _in_grey(self._layout.cut(image, centre, size, turn))

    def evaluate(
        self, image: Image, centre: Array, size: Array, before: View | None, turn: float = 0.0
    ) -> SearchWindow:
        """Cuts a search window around `centre`, and computes the response in it.

        `before` is a grey view of about the same place in the previous frame.
        """
        view = self._layout.cut(image, centre, size, turn)
        grey, probability, moving, features = self._describe(image, view, before)
        spectrum = self._pattern.spectrum(features)
        pattern = self._pattern.respond(spectrum)
        share = _COLOUR_SHARE * self._colour_trust
        gain = share if moving is None else share + _MOVEMENT_SHARE * self.movement_trust * moving
        foreground = centre_surround(
            features[-1] / _PROBABILITY_GAIN * gain, self._layout.target_cells
        )
        grid = View((1 - share) * pattern + foreground, view.origin, view.step * CELL, turn)
        return SearchWindow(size, view, grey, probability, moving, spectrum, pattern, grid)

    def learn(self, window: SearchWindow, centre: Array, size: Array, weight: float) -> None:
        """Updates each cue, and the trust in it, from a window with the target at `centre`.

        `weight` multiplies the learning rates of pattern and colour.
        """
        offset = window.grid.to_indices(centre) - (self._layout.cells - 1) / 2
        self._pattern.remember(window.spectrum, offset, _PATTERN_RATE * weight)
        self._updates += 1
        if self._updates % _TRAIN_EVERY == 0:
            self._pattern.train(_TRAIN_STEPS)
        if self._updates % 2:
            self.colours.learn(window.view, centre, size, 2 * _COLOUR_RATE * weight)
        separated = separation(window.probability, window.view, centre, size)
        self._colour_trust += _TRUST_RATE * (separated - self._colour_trust)
        if window.moving is not None:
            separated = separation(window.moving, window.grid, centre, size)
            self.movement_trust += _TRUST_RATE * (separated - self.movement_trust)

    def relight(self, image: Image, centre: Array, size: Array, turn: float, change: float) -> None:
        """Learns the colours of a target that is known to be there, in another light. By its old
        ones it would be taken for background."""
        view = self._layout.cut(image, centre, size, turn)
        self.colours.learn(view, centre, size, min(_RELIGHT_RATE * change, 0.5))

    def _describe(
        self, image: Image, view: View, before: View | None
    ) -> tuple[View, Array, Array | None, Array]:
        grey = _in_grey(view)
        probability = self.colours.probability(view.image)
        if (shown := view.within(frame_size(image))) is not None:
            # Beyond the frame there are only copies of its edge.
            probability += (1 - shown) * (0.1 - probability)
            shown = halved(halved(shown))
        cells = halved(halved(probability))
        # Edges of the background inside the box would otherwise hold the filter back.
        gate, moving = 1 - _COLOUR_GATE + _COLOUR_GATE * cells, None
        if shown is not None:
            gate *= shown
        if before is not None:
            moving = halved(movement(grey, before))
            moving = moving if shown is None else moving * shown
            still = 1 - np.minimum(2 * cv2.blur(moving, (3, 3)), 1)
            gate *= 1 - min(_MOVEMENT_GATE * self.movement_trust, 0.8) * still
        features = np.concatenate([orientations(grey.image), colours(view.image), cells[None]])
        features[:-1] *= gate
        features[-1] *= _PROBABILITY_GAIN
        return grey, probability, moving, features


def _in_grey(view: View) -> View:
    return View(cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY), view.origin, view.step, view.turn)
