"""A small piece of a picture, and its alignment with another frame.

The frame, sampled through an affine map, is taken to be the patch under another gain and bias:

    frame(centre + shape @ u) = gain * patch(u) + bias + noise

Each step solves that for a small change of the map, with the patch's own gradients. See Baker and
Matthews (2004), "Lucas-Kanade 20 years on". OpenCV's ECC gives no covariance, takes no weights, and
fails on an edge or a round marker, which leave part of the map unknown.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.vision.view import View

RADII = (7, 10, 14, 20, 28, 40, 56)
"""Pixels: the sizes that are tried."""
_MOST_SAMPLES = 12
"""From the middle to the edge. A larger patch is sampled more coarsely, so it costs no more."""
_FINE_ENOUGH, _NOTHING = 0.04, 0.5
"""Pixels of expected error: below which a larger patch would only take in other things, and above
which there is nothing to follow."""
_LEAST_NOISE = 2.0
"""Grey levels. Compression smooths a frame's noise away, but not its change between frames."""
_CORRELATED, _GRADIENT_NOISE = 4 * math.pi, 0.34
"""Of white noise under a Gaussian blur of one sample: the samples that count as one, and the
variance of its central differences over its own."""
_GRADIENT_ERROR = np.array([0.0] * 2 + [0.08] * 4)
"""For each part of the map, the share by which the pixel grid and compression bend a gradient. A
bold round dot would else seem to turn."""
_ABOVE_NOISE = 3.0
"""How many times the noise's a gradient's energy must be, to count."""
_TAPER = 0.5
"""The mean of the window's square over its own: faint samples add still less noise than signal."""
_CHANNELS = np.array([[0.114, 0.587, 0.299], [0.15, -0.1, -0.05], [-0.025, -0.125, 0.15]])
"""From BGR to brightness and two colour differences. Those are scaled down, since video keeps them
at half the resolution."""
_SHAPE_STEPS = np.array([0.15, 0.04, 0.02, 0.02])
"""Standard deviations of a frame's unforeseen turn, growth and two shears."""
_SHAPE_BASES = np.array([[0.0, -1, 1, 0], [1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0]])
_STEPS, _SETTLED = 10, 0.05
"""The most steps of an alignment, and the step, in samples, after which it ends."""
_OUTLIER = 9.0
"""A sample with this many times the usual squared error has half its weight."""
_RELIABILITY_RATE = 0.1
"""The weight of a frame in each sample's usual error, which tells the background from the thing."""
_SAMPLING_VARIANCE = 0.012**2
"""Square pixels: what interpolation adds, however clean the picture."""
_MOST_STRETCH = 3.0
"""A patch that has grown, shrunk or flattened by more is no longer compared."""


@dataclass(frozen=True)
class Pose:
    """Where a patch lies in a frame."""

    centre: Array
    shape: Array
    """2 x 2: from offsets in the patch to offsets in the frame."""

    @property
    def scale(self) -> float:
        """How many times larger it has become."""
        (a, b), (c, d) = self.shape.tolist()
        return math.sqrt(abs(a * d - b * c))

    @property
    def turn(self) -> float:
        """Radians clockwise on the screen."""
        (a, b), (c, d) = self.shape.tolist()
        return math.atan2(c - b, a + d)


@dataclass(frozen=True)
class Alignment:
    """The pose at which a patch fits best, and how well."""

    pose: Pose
    covariance: Array
    misfit: float
    """The share of the frame's variance there that the patch does not explain."""
    errors: Array
    """Each sample's squared error, over the mean."""


class Patch:
    """The look of a point, in the mixture of colours that varies most there."""

    def __init__(self, image: Image, centre: Array, radius: int) -> None:
        self.radius, self._half = radius, min(radius, _MOST_SAMPLES)
        self._step, half = radius / self._half, self._half
        pixels = _CHANNELS @ _around(image, centre, radius)[0].reshape(-1, 3).T
        self._mix = np.linalg.eigh(np.cov(pixels) + np.diag([1, 0, 0]))[1][:, -1:].T @ _CHANNELS
        pose = Pose(centre, np.eye(2))
        wide = self._sample(self._smooth(image, pose, 2), pose, half + 1).astype(float)
        self._values = wide[1:-1, 1:-1].astype(np.float32)
        y, x = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1) * self._step
        dy, dx = (one[1:-1, 1:-1].ravel() / self._step for one in np.gradient(wide))
        self._offsets = np.array([x, y])
        self._window = np.exp(-2 * (x * x + y * y) / radius**2)
        self._window *= self._within(image, pose)
        shapes = _SHAPE_BASES @ np.array([dx * x, dx * y, dy * x, dy * y])
        values = self._values.ravel() - self._window @ self._values.ravel() / self._window.sum()
        self._noise = _noise(image, centre, self._mix) ** 2 / (_CORRELATED * self._step**2)
        self._design = np.vstack([self._real(np.vstack([dx, dy, shapes])), values, np.ones_like(x)])
        self._prior = np.diag([radius**-2.0] * 2 + [*_SHAPE_STEPS**-2, 0, 0])
        self._errors = np.ones_like(x)
        information = (self._design * self._window) @ self._design.T
        self.spreads = np.sqrt(np.linalg.eigvalsh(self._covariance(information, 2 * self._noise)))
        """The errors to be expected of it, in its best direction and its worst."""
        self.noise_share = min(2 * self._noise * self._window.sum() / (information[6, 6] + 1e-9), 1)
        """The misfit that noise alone would cause."""

    @classmethod
    def chosen(cls, image: Image, centre: Array) -> "Patch | None":
        """The smallest that places the point well, or None if the picture is blank there."""
        tried = []
        for radius in RADII:
            if (patch := cls(image, centre, radius)).spreads[1] < _FINE_ENOUGH:
                return patch
            tried += [patch] * bool(patch.spreads[0] < _NOTHING)
        return min(tried, key=lambda one: one.spreads[1] * one.radius**0.75, default=None)

    def align(self, image: Image, start: Pose, anchor: Array) -> Alignment | None:
        """The best pose near `start`. In a direction that the patch cannot tell, it stays at the
        `anchor`. None if it slips away."""
        reach, pose, design = self.radius / 2 * start.scale, start, self._design
        smooth = self._smooth(image, start, reach)
        window = self._window * self._within(image, start)
        if window.sum() < 0.4 * self._window.sum():
            return None
        usual = window / (1 + self._errors / 3)
        weights, drift, variance = usual, np.zeros(8), self._noise
        for _ in range(_STEPS):
            values = self._sample(smooth, pose, self._half).ravel()
            weighted = design * weights
            information, sums = weighted @ design.T, weighted @ values
            mean = sums[7] / information[7, 7]
            spread = weights @ (values - mean) ** 2
            gain = math.sqrt(spread / (information[6, 6] + 1e-9)) + 1e-6
            prior, inverse = self._prior * (_CORRELATED * variance), _inverse(pose.shape)
            drift[:2] = inverse @ (anchor - pose.centre)
            fit = _solved(information + prior + _RIDGE, sums / gain + prior @ drift)
            errors = (values / gain - fit @ design) ** 2
            variance = max(weights @ errors / information[7, 7], 0.1 * self._noise)
            weights = usual / (1 + errors / (_OUTLIER * variance))
            change = fit[:6] / max(fit[6], 0.5)
            drift[2:6] += change[2:]
            shape = pose.shape @ _inverse(_IDENTITY + (change[2:] @ _SHAPE_BASES).reshape(2, 2))
            pose = Pose(pose.centre - shape @ change[:2], shape)
            if math.dist(pose.centre, start.centre) > 2 * reach or not _plausible(shape):
                return None
            x, y, *rest = change.tolist()
            if math.hypot(x, y) + max(map(abs, rest)) * reach < _SETTLED * self._step:
                break
        values = values - usual @ values / usual.sum()
        patch = design[6] - usual @ design[6] / usual.sum()
        likeness = max(usual @ (values * patch), 0) ** 2
        misfit = 1 - likeness / (usual @ values**2 * (usual @ patch**2) + 1e-9)
        covariance = pose.shape @ self._covariance(information, variance) @ pose.shape.T
        return Alignment(pose, covariance, float(misfit), errors / variance)

    def search(self, image: Image, near: Pose, reach: float) -> Pose:
        """Where within `reach` pixels it correlates best, in that shape."""
        half = self._half + math.ceil(reach / (self._step * near.scale))
        wide = self._sample(
            self._smooth(image, near, reach * abs(near.shape[0]).sum() / near.scale), near, half
        )
        inner = slice(self._half // 4, -(self._half // 4))
        scores = cv2.matchTemplate(wide, self._values[inner, inner], cv2.TM_CCOEFF_NORMED)
        offset = np.subtract(cv2.minMaxLoc(scores)[3], len(scores) // 2) * self._step
        return Pose(near.centre + near.shape @ offset, near.shape)

    def learn(self, found: Alignment) -> None:
        """Note which samples fitted. The look itself never changes, so it cannot drift."""
        self._errors += _RELIABILITY_RATE * (np.minimum(found.errors, 100) - self._errors)

    def _real(self, changes: Array) -> Array:
        """How the samples change with each part of the map, less each mixture of those in which the
        patch shows only its own noise: along an edge, or around a round marker."""
        moments = [self._window.sum()] * 2 + [self._window @ (self._offsets**2).sum(axis=0)] * 4
        slopes = self._window @ (changes[:2] ** 2).sum(axis=0) / moments[0]
        error = _GRADIENT_NOISE * self._noise / self._step**2 + _GRADIENT_ERROR**2 * slopes
        noises = np.sqrt(np.array(moments) * error)[:, None]
        scaled = changes / noises
        # The place's two again by themselves, lest a trace of the shape's move it along an edge.
        for rows in scaled, scaled[:2]:
            levels, axes = np.linalg.eigh(rows * self._window @ rows.T)
            rows[:] = axes * (levels > _ABOVE_NOISE) @ axes.T @ rows
        return np.asarray(noises * scaled)

    def _covariance(self, information: Array, variance: float) -> Array:
        """Of the centre, whatever the shape and the light."""
        whole = cv2.invert(information / (_CORRELATED * _TAPER * variance) + self._prior + _RIDGE)[
            1
        ]
        return np.asarray(whole[:2, :2] + _SAMPLING_VARIANCE * self._step * _IDENTITY)

    def _smooth(self, image: Image, pose: Pose, margin: float) -> View:
        """The blurred surroundings of a pose."""
        blur = max(self._step * pose.scale, 0.7)
        reach = self.radius * abs(pose.shape).sum(axis=1).max() + margin + 2 * blur
        (pixels, origin), step = _around(image, pose.centre, reach), 1
        while blur > 1.9 * step:
            pixels, origin, step = cv2.pyrDown(pixels), origin - step / 2, 2 * step
        blur = math.sqrt(blur**2 - (step**2 - 1) / 3) / step
        mixed = cv2.transform(pixels.astype(np.float32), self._mix)
        smooth = cv2.GaussianBlur(mixed, (2 * math.ceil(2.5 * blur) + 1,) * 2, blur)
        return View(smooth, origin, np.full(2, step))

    def _sample(self, smooth: View, pose: Pose, half: int) -> Array:
        (a, b), (c, d) = (pose.shape * (self._step / smooth.step[0])).tolist()
        x, y = smooth.to_indices(pose.centre).tolist()
        matrix = np.array([[a, b, x - half * (a + b)], [c, d, y - half * (c + d)]])
        flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, (2 * half + 1,) * 2
        return cv2.warpAffine(
            smooth.image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE
        )

    def _within(self, image: Image, pose: Pose) -> Array | float:
        """1 for each sample that lies in the frame."""
        (x, y), (height, width) = pose.centre.tolist(), image.shape[:2]
        if min(x, y, width - x, height - y) > 2 * self.radius * pose.scale:
            return 1.0
        places = (pose.shape @ self._offsets).T + pose.centre
        return np.asarray(((places > 1) & (places < (width - 1, height - 1))).all(axis=1) + 1e-9)


_IDENTITY, _RIDGE = np.eye(2), 1e-9 * np.eye(8)


def _around(image: Image, centre: Array, reach: float) -> tuple[Image, Array]:
    """The pixels near a place, at least four, and their top left corner."""
    (left, right), (top, bottom) = (
        (max(min(int(middle - reach), side - 2), 0), max(int(middle + reach) + 1, 2))
        for middle, side in zip(centre.tolist(), image.shape[1::-1], strict=True)
    )
    return image[top:bottom, left:right], np.array([left, top])


def _noise(image: Image, centre: Array, mix: Array) -> float:
    """The standard deviation of a pixel. Immerkaer (1996), "Fast noise variance estimation"."""
    mixed = cv2.transform(_around(image, centre, 24)[0].astype(np.float32), mix)
    second = np.array([1.0, -2, 1])
    roughness = np.median(abs(cv2.sepFilter2D(mixed, -1, second, second)))
    return max(float(roughness) / (6 * 0.6745), _LEAST_NOISE)


def _solved(matrix: Array, values: Array) -> Array:
    """A third of the time that NumPy takes over so small a system."""
    return np.asarray(cv2.solve(matrix, values[:, None], flags=cv2.DECOMP_LU)[1][:, 0])


def _inverse(matrix: Array) -> Array:
    (a, b), (c, d) = matrix.tolist()
    whole = a * d - b * c or 1e-9
    return np.array([[d / whole, -b / whole], [-c / whole, a / whole]])


def _plausible(shape: Array) -> bool:
    (a, b), (c, d) = shape.tolist()
    round_part, flat_part = math.hypot(a + d, b - c) / 2, math.hypot(a - d, b + c) / 2
    longest, shortest = round_part + flat_part, round_part - flat_part
    return bool(max(longest / _MOST_STRETCH, 1 / _MOST_STRETCH) < shortest < _MOST_STRETCH)
