"""A still scene as a distribution at each pixel: a mean, and how far it usually strays from that.

Leaves, water and noise stray in fine grain, and an object changes a whole region. So the spread is
learned only from the fine part of each difference, and passing things hardly widen it.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from tracker.core.arrays import Array, Image

EVEN = 32
"""The surprise at which an object, of any colour, is as likely as the background."""
_EVEN_SIGMAS = 3.0
"""Standard deviations that give that surprise."""
_SIGMA_PER_SPREAD = 2.0
"""A pixel's standard deviation over its spread, which is nearer a median. Leaves have long
tails."""
_GRAIN = (7, 7)
"""Pixels. What changes over a smaller distance is the background's own variation."""
_COARSE, _COARSE_LEVELS = 1.2, 6
"""A region that has shifted by more than so many times its grain, and so many levels, is covered by
something, and says nothing of the background's."""
_REGION, _COMPANY = (31, 31), 4.0
"""Leaves and ripples come in company, and a small thing that passes does not. So a difference
counts up to the square of the mean over so many pixels, over so many levels."""
_PER_STEP = 4.0
"""It also counts up to so many times the change since the last sample. Lower forgets the leaves
between gusts."""
_OUTLIER, _OUTLIER_LEVELS, _FIRST_LEVELS = 1.5, 1.5, 40
"""A difference counts up to so many times the spread, plus so many levels, or far more at first.
Higher learns a gust sooner, and lets traffic blind a road."""


class BackgroundModel:
    """Running estimates for pictures of one size."""

    def __init__(self, picture: Image, least_sigmas: Sequence[float]) -> None:
        """`least_sigmas` are the levels that compression and light may add to each channel."""
        self.mean: Array = picture.astype(np.float32)
        self._spread: Array = np.ones(picture.shape, np.float32)
        self._last: Array = np.zeros_like(self._spread)
        self._least, self._samples = [*least_sigmas, 0, 0, 0][:4], 1
        self._total = np.ones((1, len(least_sigmas)))
        self._refresh()

    def surprise(self, difference: Array, doubts: Array | None = None) -> Image:
        """The Mahalanobis length of each pixel's difference from the mean, on a scale of `EVEN`.
        Its square is the log likelihood ratio of an object, but for a factor and a constant.
        `doubts` are added to this frame's standard deviations."""
        sigmas = self.sigmas if doubts is None else self.sigmas + doubts
        errors = cv2.divide(cv2.GaussianBlur(difference, (3, 3), 0), sigmas)
        squares = cv2.transform(cv2.multiply(errors, errors), self._total)
        return cv2.convertScaleAbs(cv2.sqrt(squares), alpha=EVEN / _EVEN_SIGMAS)

    def learn_mean(self, picture: Image, rate: float, where: Image | None = None) -> None:
        """Move the mean this share of the way to the picture, where the mask is set."""
        cv2.accumulateWeighted(picture, self.mean, min(rate, 1.0), where)

    def learn_spread(self, difference: Array, rate: float, free: Image, bare: Image) -> None:
        """Take in a float32 difference from the mean. The spread may grow where the mask `free` is
        set, and may shrink where `bare` is too. The first differences count for more."""
        self._samples += 1
        coarse = cv2.blur(difference, _GRAIN)
        fine = cv2.absdiff(difference, coarse)
        grain, shift = (
            cv2.blur(cv2.transform(one, self._total), _GRAIN) for one in (fine, np.abs(coarse))
        )
        restless = free & cv2.compare(shift, _COARSE * grain + _COARSE_LEVELS, cv2.CMP_LT)
        most: Array = _OUTLIER * self._spread + (_OUTLIER_LEVELS + _FIRST_LEVELS / self._samples)
        around: Array = cv2.blur(fine, _REGION)
        most = cv2.min(most, around**2 / _COMPANY + _OUTLIER_LEVELS)
        # A mean that is wrong is no variation: that shows from one sample to the next.
        steps, self._last = cv2.blur(cv2.absdiff(difference, self._last), _GRAIN), difference
        most = cv2.min(most, _PER_STEP * steps)
        most = cv2.copyTo(most, restless, self._spread.copy())
        rate = min(max(rate, 2 / (self._samples + 1)), 1.0)
        cv2.accumulateWeighted(cv2.min(fine, most), self._spread, rate, restless | bare)
        self._refresh()

    def _refresh(self) -> None:
        # A leaf may next be where its neighbour is now.
        pooled = cv2.blur(self._spread, (5, 5)) * _SIGMA_PER_SPREAD
        self.sigmas: Array = cv2.add(pooled, np.array(self._least, float))
        """Each pixel's standard deviation in each channel, in levels."""
