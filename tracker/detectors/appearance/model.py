"""All that has been learned of the target, and how a peak is judged by it."""

from dataclasses import dataclass

from tracker.core.arrays import Array, Image
from tracker.detectors.appearance.memory import TemplateMemory, describe
from tracker.detectors.appearance.peaks import Peak, find_peaks
from tracker.detectors.appearance.redetection import Redetector
from tracker.detectors.appearance.response import ResponseModel
from tracker.detectors.appearance.scale import ScaleEstimator
from tracker.detectors.appearance.turning import TurnEstimator, enclosing

NO_MATCH, _PER_SHARE = -4.6, 8.0
"""Log odds of a peak of no height, and what each share of the usual height adds. These and the
memory's weights are a logistic fit to true and false peaks 15 to 120 frames after the last
update."""
_ANY_PATTERN, _PER_PATTERN = 0.4, 24.0
"""A share of the usual pattern that even a changed target keeps, and the log odds lost per share
below it. Colour and movement alone would let in anything of the same colours."""
_HOPELESS, _USUAL_DISCOUNT = 0.35, 3.0
"""Below this share of the usual height the memory is not consulted, and these log odds are taken
off instead. That saves describing peaks which are too low to win."""


@dataclass
class AppearanceModel:
    """The learned parts that are saved and restored together when the tracker drifts."""

    response: ResponseModel
    redetector: Redetector
    scale_estimator: ScaleEstimator
    size: Array
    """Along its own axes."""
    usual: Array
    """The heights of its fused response and of its pattern's."""
    turn_estimator: TurnEstimator

    @property
    def turn(self) -> float:
        """Radians clockwise since it was boxed."""
        return self.turn_estimator.turn

    @property
    def upright_size(self) -> Array:
        """That of the upright box around it."""
        return enclosing(self.size, self.turn)

    def describe(self, image: Image, place: Array) -> Array:
        """The template of what is at `place`, if that has the target's size and turn."""
        return describe(image, place, self.size, self.turn)

    def share(self, peak: Peak) -> float:
        """A peak's height over the target's usual height: about 1 for a good match."""
        return peak.height / float(self.usual[0])

    def odds(self, image: Image, peak: Peak, memory: TemplateMemory) -> float:
        """Log odds that a peak which may be anywhere is the target, by its appearance alone."""
        odds = NO_MATCH + _PER_SHARE * min(share := self.share(peak), 1.1)
        odds -= _PER_PATTERN * max(_ANY_PATTERN - peak.pattern / float(self.usual[1]), 0)
        if share < _HOPELESS:
            return odds - _USUAL_DISCOUNT
        return odds + memory.odds(describe(image, peak.position, peak.window.size, peak.turn))

    def peaks_at(
        self, image: Image, previous: Image, place: Array, size: Array, turn: float | None = None
    ) -> list[Peak]:
        """The peaks of a new search window at `place`, with movement measured from `previous`."""
        turn = self.turn if turn is None else turn
        before = self.response.grey(previous, place, size, turn)
        return find_peaks(self.response.evaluate(image, place, size, before, turn))

    def guesses(
        self, image: Image, centre: Array, reach: Array, size: Array, avoid: Array | None = None
    ) -> list[Array]:
        """The re-detector's likeliest places within `reach` pixels of `centre`, away from
        `avoid`."""
        size = enclosing(size, self.turn)
        return self.redetector.guesses(image, centre, reach, size, self.response.colours, avoid)
