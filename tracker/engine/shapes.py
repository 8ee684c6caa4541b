"""Builds the model and the detector of an outline, a chain or a head from the marked target."""

from dataclasses import dataclass

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import Array, Box, Image
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection
from tracker.detectors.base import Detector
from tracker.detectors.edges import EdgeDetector, segment
from tracker.detectors.head import HeadDetector
from tracker.detectors.view import frame_size
from tracker.models.base import Model
from tracker.models.shapes import Chain, Geometry, Head, Outline, SecondOrder

_MOST_LINKS = 12


@dataclass(frozen=True)
class Shape:
    geometry: Geometry
    detector: Detector
    agility: Array
    damping: Array
    stiffness: Array
    limits: Array | None = None

    def model(self, config: Config) -> Model:
        agility = self.agility.copy()
        if config.model.noise:
            agility[:2] = np.sqrt(config.model.noise)
        agility *= np.sqrt(config.model.noise_scale)
        return SecondOrder(self.geometry, agility, self.damping, self.stiffness, self.limits)

    def chosen(self) -> Detection:
        pose = self.geometry.first
        doubt = np.diag((0.005 * self.agility) ** 2)
        return Detection(pose, doubt, self.geometry.size(pose), names=self.geometry.names)


def build_shape(config: Config, box: Box | None, image: Image, depth: Array | None) -> Shape:
    name, points = config.model.name, np.array(config.target.points).reshape(-1, 2)
    if ((points < 0) | (points > frame_size(image))).any():
        raise UsageError("A point lies outside the frame. Give X,Y in pixels.")
    if name == "articulated":
        return _chain(config, points, image)
    if name == "contour":
        return _outline(segment(image, box) if box else points, image)
    if box is None:
        raise UsageError("The head model starts from a box around the head. Give --box.")
    return _head(config, box, image, depth)


def _outline(points: Array, image: Image) -> Shape:
    if len(points) < 3 or np.linalg.svd(points - points.mean(axis=0))[1][1] < 0.5:
        raise UsageError("An outline needs at least three points that enclose an area. Add some.")
    outline = Outline(points)
    side = np.sqrt(outline.size(outline.first).prod())
    agility = np.array([12 * side, 12 * side, 1.0, 3.0, 0.8, 0.8])
    damping, stiffness = np.array([3, 3, 8, 6, 10, 10]), np.array([0, 0, 0, 0, 12, 12])
    return Shape(outline, EdgeDetector(outline, image), agility, damping, stiffness)


def _chain(config: Config, joints: Array, image: Image) -> Shape:
    links = len(joints) - 1
    if not 1 <= links <= _MOST_LINKS or np.hypot(*np.diff(joints, axis=0).T).min() < 3:
        raise UsageError(
            f"A chain needs its base, joints and tip: 2 to {_MOST_LINKS + 1} separate --point."
        )
    chain, given = Chain(joints, config.shape.link_width), config.shape.limits
    limits = np.tile([-np.inf, np.inf], (links + 2, 1))
    if given and len(given) != links:
        raise UsageError(
            f"shape.limits has {len(given)} ranges for {links} joints. Give one for each."
        )
    limits[2:] = given or [(-np.inf, np.inf), *[(-165, 165)] * (links - 1)]
    if (chain.first != chain.first.clip(*limits.T)).any():
        angles = ", ".join(f"{angle:.0f}" for angle in chain.first[2:])
        raise UsageError(
            f"The points give angles of {angles} degrees, beyond shape.limits. Widen those."
        )
    agility = np.array([*[4 * chain.reach(chain.first)] * 2, 350, *[600] * (links - 1)])
    damping = np.array([8, 8, *[2] * links])
    return Shape(chain, EdgeDetector(chain, image, limits), agility, damping, 0 * damping, limits)


def _head(config: Config, box: Box, image: Image, depth: Array | None) -> Shape:
    settings, (corner, size) = config.shape, np.reshape(box, (2, 2))
    centre, width = corner + size / 2, settings.head_width
    focal = settings.focal_length or float(frame_size(image).max())
    if depth is not None:
        (left, top), (right, bottom) = (
            np.array([centre - size / 6, centre + size / 6]).clip(0).astype(int)
        )
        if not (face := depth[top : bottom + 1, left : right + 1]).any():
            raise UsageError(
                "The depth image is empty in the middle of the box. Check that it is aligned."
            )
        # The centre lies about one radius behind the face.
        width = float(np.median(face[face > 0])) * size[0] / max(focal - 0.55 * size[0], 1)
    head = Head(centre, size, frame_size(image), focal, width, np.array(settings.screen))
    agility = np.array([6 * size[0], 6 * size[0], head.first[2], 300, 300, 300])
    return Shape(
        head, HeadDetector(head, settings.surface, image), agility, np.full(6, 3), np.zeros(6)
    )
