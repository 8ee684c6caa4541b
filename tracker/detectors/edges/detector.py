"""Finds a shape by searching along its normals for edges, with colour inside against outside."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.core.evidence import Detection, Evidence, Heat, States
from tracker.core.odds import probability
from tracker.core.sensor import Sensor
from tracker.core.step import Target
from tracker.detectors.base import Detector, pose_of
from tracker.detectors.evidence.likelihood import match_odds
from tracker.models.shapes import Outlined
from tracker.vision.colour_model import ColourModel
from tracker.vision.view import View

_OFFSETS = np.linspace(-1, 1, 10, dtype=np.float32)
"""Where a normal is sampled, in reaches. More samples find finer edges, at a cost for every
pose."""
_BETWEEN = (_OFFSETS[1:] + _OFFSETS[:-1]) / 2
"""Where an edge can be found, in reaches: midway between two samples."""
_NEARNESS = np.exp(-0.5 * (_BETWEEN / 0.18) ** 2).astype(np.float32)
"""An edge's weight by its distance from the outline: a Gaussian of about one sample's spacing.
Narrower is more exact, but needs more particles."""
_SIDES = (-np.sign(_OFFSETS) * (1.2 - np.abs(_OFFSETS)) / 3.2).astype(np.float32)
"""Each sample's weight for colour: positive inside, negative outside, and most near the outline."""
_CLEAR_EDGE = 25.0
"""The step, in levels, that counts as half an edge. Lower takes texture for edges."""
_MISSING = 0.25
"""The likelihood of a normal with no edge. Above 0, so that a hidden part cannot veto a pose."""
_EDGE_WEIGHT = 0.5
"""The power on each normal's edge likelihood. Below 1, as neighbours are not independent."""
_COLOUR_RATE = 0.03
"""The colours' learning rate, per frame. Slow, so that a brief misfit does not teach background."""
_EVEN_SHARE = 0.7
"""The share of the usual support at which a fit is as likely the target as not. The best of many
poses reaches 0.4 to 0.7 on mere clutter, and the target seldom falls below that."""
_USUAL_RATE = 0.05
"""The usual support's learning rate, per frame. Rough marks make the first frame's too low."""
_VIEW_PIXELS = 360 * 360
"""The most pixels in the view around the shape, so that a large one costs no more."""
_PARTICLES_AT_ONCE = 800
"""Poses in a batch. OpenCV limits a map to 32,767 rows, and each pose takes ten."""


class EdgeDetector(Detector):
    """Measures a shape's pose from the edges and colours along its normals.

    The likelihood of one normal is that of Isard and Blake (1998): the true edge is one of those
    found, the rest being clutter, or else it is missing.
    """

    def __init__(
        self, shape: Outlined, image: Image, colour_weight: float, limits: Array | None = None
    ) -> None:
        """`colour_weight` is the log-likelihood per unit of colour contrast across the outline,
        which tells it from other edges."""
        self._fit = partial(_fit, colour_weight)
        self._shape, self._limits, self._colours = shape, limits, ColourModel()
        self._learn_colours(self._view(image, shape.first, np.zeros(2)), shape.first, 1.0)
        self._usual = self._support = 0.0
        self.declared_sensor = Sensor(rigid=False, judge=self._judge)

    def detect(self, image: Image, dt: float, predicted: Sequence[Target]) -> Evidence:
        """Returns the least-squares pose near the prediction, and a log-likelihood for any pose."""
        pose = pose_of(predicted[0], self._shape.names)
        view = self._seen = self._view(image, pose, np.sqrt(np.diag(predicted[0].covariance)))
        own = cv2.convertScaleAbs(self._colours.probability(view.image), alpha=255)
        reach = self._shape.reach(pose)
        blur = max(0.1 * reach / view.step.mean(), 0.6)
        layers = cv2.GaussianBlur(np.dstack([view.image, own]), (0, 0), blur)
        search = self._search_frame = partial(
            self._search, View(layers, view.origin, view.step), reach
        )

        def log_likelihood(states: States) -> Array:
            poses = states(self._shape.names)
            batches = np.array_split(poses, len(poses) // _PARTICLES_AT_ONCE + 1)
            scores = np.concatenate([self._fit(*search(batch)).sum(axis=1) for batch in batches])
            if self._limits is not None:
                scores -= np.abs(poses - poses.clip(*self._limits.T)).sum(axis=1)
            return scores

        nearest = self._nearest_edges(pose, reach, search(pose[None])[0][0])
        found = self._detection(*nearest, *search(nearest[0][None]))
        return Evidence([found], log_likelihood, [Heat(own, view.box)])

    def learn(self, image: Image, targets: Sequence[Target]) -> None:
        """Updates the usual support, and the colours inside and outside, unless it was missed."""
        if (seen := targets[0].measurement) is not None:
            pose = pose_of(targets[0], self._shape.names)
            self._learn_colours(self._seen, pose, _COLOUR_RATE * seen.score)
            self._usual += _USUAL_RATE * seen.score * (self._support - self._usual)

    def _judge(self, states: States) -> Detection:
        poses = states(self._shape.names)
        return self._detection(poses[0], np.eye(poses.shape[1]), *self._search_frame(poses))

    def _view(self, image: Image, pose: Array, spread: Array) -> View:
        corners = self._shape.polygons(pose).reshape(-1, 2)
        margin = 0.5 * np.ptp(corners, axis=0).max() + 3 * spread + 8
        return View.between(
            image, corners.min(axis=0) - margin, corners.max(axis=0) + margin, _VIEW_PIXELS
        )

    def _search(self, layers: View, reach: float, poses: Array) -> tuple[Array, Array]:
        """Along every normal of every pose: the strength of each edge, and the colour's verdict."""
        points, normals = self._shape.probes(poses)
        starts = layers.to_indices(points).reshape(-1, 2).astype(np.float32)
        strides = (normals * (reach / layers.step)).reshape(-1, 2).astype(np.float32)
        maps = (starts[:, axis] + np.outer(_OFFSETS, strides[:, axis]) for axis in (0, 1))
        across, down = (one.reshape(-1, points.shape[1]) for one in maps)
        samples = cv2.remap(
            layers.image, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        count = len(poses)
        steps = cv2.absdiff(samples[count:], samples[:-count]).astype(np.float32)
        strengths = cv2.transform(steps * steps, np.array([[1, 1, 1, 0]]) / 3).reshape(
            len(_BETWEEN), count, -1
        )
        colour = np.tensordot(_SIDES / 255, samples[..., 3].reshape(len(_OFFSETS), count, -1), 1)
        return (strengths / (strengths + np.float32(_CLEAR_EDGE**2))).transpose(1, 2, 0), colour

    def _nearest_edges(self, pose: Array, reach: float, edges: Array) -> tuple[Array, Array]:
        """One Gaussian: the least-squares pose through the strongest edge on each normal."""
        nudges = 1e-3 * np.eye(len(pose))
        points, normals = self._shape.probes(np.vstack([pose, pose + nudges]))
        slopes = ((points[1:] - points[0]) * normals[0]).sum(axis=2).T / 1e-3
        sharpened = (edges + 1e-6) ** 6 * (
            np.abs(np.arange(len(_BETWEEN)) - edges.argmax(axis=1)[:, None]) <= 1
        )
        offsets = reach * (sharpened @ _BETWEEN) / sharpened.sum(axis=1)
        weighted = slopes.T * (edges.max(axis=1) + 1e-3) / (0.3 * reach) ** 2
        # A circle's turn, for one, moves no edge: it stays as predicted.
        travel = ((points[1:] - points[0]) ** 2).sum(axis=2).mean(axis=1) / 1e-6
        covariance = np.linalg.inv(weighted @ slopes + np.diag(travel + 1e-9) / (3 * reach) ** 2)
        return pose + covariance @ weighted @ offsets, (covariance + covariance.T) / 2

    def _detection(self, pose: Array, covariance: Array, edges: Array, colour: Array) -> Detection:
        """A detection of this pose, scored against the usual support."""
        support = float(self._fit(edges, colour).mean()) - _EDGE_WEIGHT * np.log(_MISSING)
        self._usual, self._support = max(self._usual or support, 0.1), support
        size, slip = self._shape.size(pose), 0.7 * self._shape.reach(pose)
        score = float(np.clip(support / self._usual, 0.01, 1))
        return Detection(
            pose,
            covariance,
            size,
            float(probability(match_odds(score, _EVEN_SHARE))),
            self._shape.names,
            bias=np.eye(2) * slip**2 / score,
        )

    def _learn_colours(self, view: View, pose: Array, rate: float) -> None:
        inside = np.zeros(view.image.shape[:2], np.uint8)
        for polygon in view.to_indices(self._shape.polygons(pose)):
            cv2.fillPoly(inside, [polygon.clip(-9999, 9999).round().astype(np.int32)], 1)
        rim = np.ones((5, 5), np.uint8)
        core, outside = cv2.erode(inside, rim) > 0, cv2.dilate(inside, rim) == 0
        core = core if core.any() else inside > 0
        if core.any() and outside.any():
            self._colours.learn_pixels(
                view.image[core], view.image[::2, ::2][outside[::2, ::2]], rate
            )


def _fit(colour_weight: float, edges: Array, colour: Array) -> Array:
    """The log-likelihood of each normal."""
    near, clutter = edges @ _NEARNESS, edges @ np.ones_like(_NEARNESS)
    return np.asarray(
        _EDGE_WEIGHT * np.log(_MISSING + 3 * near / (0.7 + clutter)) + colour_weight * colour
    )
