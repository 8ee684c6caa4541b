"""States richer than a position: an outline, a jointed chain and a rigid pose."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.interpolate import BSpline
from scipy.spatial.transform import Rotation

from tracker.core.arrays import POSITION, Array, Names
from tracker.core.belief import Gaussian
from tracker.models.continuous import Continuous

_CONTROL_POINTS = 16
"""Of an outline's spline. More follow finer corners, and also the wobble of the marked points."""
_OUTLINE_PROBES = 28
"""Normals searched around an outline. Each costs time for every particle, and close ones see the
same edge; with few, one stray edge can pull the shape."""
_LINK_PROBES = 5
"""Normals searched on each side of a link. Two would fix its angle; the rest outvote clutter."""
_JOLTS_PER_S = 6.0
"""How often a particle tries a jolt in x and y, as of a kick or a shaken camera: about one in five
at 30 frames a second. Fewer leave none near a jolted shape; more thin out the steady ones."""
_JOLT_S = 1.7
"""A jolt changes the velocity as much as this many seconds of white noise. For an outline that is
half its side in a frame, far beyond the edge search's reach. More lets clutter pull it away."""


class Geometry(ABC):
    """What a state looks like. Methods take one row of `names` per state."""

    names: Names
    first: Array
    """The state that the user marked."""

    @abstractmethod
    def sketch(self, poses: Array) -> Array:
        """Lines that picture each pose, in pixels: states x lines x points x 2."""

    def size(self, pose: Array) -> Array:
        """The width and height of one pose's bounding box, in pixels."""
        return np.asarray(np.ptp(self.sketch(pose[None]).reshape(-1, 2), axis=0))

    def figures(self, pose: Array) -> dict[str, float]:
        """Further output fields."""
        return {}


class Outlined(Geometry):
    """A geometry that is found by its edges."""

    @abstractmethod
    def probes(self, poses: Array) -> tuple[Array, Array]:
        """Points on the edge and outward unit normals there: states x probes x 2 each."""

    @abstractmethod
    def polygons(self, pose: Array) -> Array:
        """Polygons that together cover the object: polygons x corners x 2, in pixels."""

    @abstractmethod
    def reach(self, pose: Array) -> float:
        """How far to search along each normal, in pixels."""


class Outline(Outlined):
    """A closed quadratic B-spline in the affine shape space.

        curve = (x, y) + [[1 + grow + stretch, shear - turn],
                          [shear + turn, 1 + grow - stretch]] template

    Blake and Isard (1998), "Active Contours".
    """

    names = (*POSITION, "grow", "turn", "stretch", "shear")

    def __init__(self, points: Array) -> None:
        x, y = points.T
        clockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
        ring = np.vstack([points, points[:1]])[:: 1 if clockwise else -1]
        along = np.concatenate([[0], np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum()])
        even = np.linspace(0, along[-1], 128, endpoint=False)
        dense = np.column_stack([np.interp(even, along, axis) for axis in ring.T])
        controls = np.linalg.lstsq(_spline(128), dense)[0]
        curve = _spline(128) @ controls
        centre = (curve.min(axis=0) + curve.max(axis=0)) / 2
        self.first, self._controls = np.array([*centre, 0, 0, 0, 0]), controls - centre
        self._curve = np.vstack([curve[::2], curve[:1]]) - centre
        self._points = _spline(_OUTLINE_PROBES) @ self._controls
        self._tangents = _spline(_OUTLINE_PROBES, derivative=1) @ self._controls

    def sketch(self, poses: Array) -> Array:
        """One closed line for each pose."""
        return (poses[:, None, :2] + self._mapped(poses, self._curve))[:, None]

    def probes(self, poses: Array) -> tuple[Array, Array]:
        """Points at even steps of the spline's parameter, and the outward normals there."""
        tangents = self._mapped(poses, self._tangents)
        normals = tangents[..., ::-1] * (1, -1) / (np.hypot(*tangents.T).T[..., None] + 1e-9)
        return poses[:, None, :2] + self._mapped(poses, self._points), normals

    def polygons(self, pose: Array) -> Array:
        """The curve itself, as one polygon."""
        return np.asarray(self.sketch(pose[None])[0])

    def reach(self, pose: Array) -> float:
        """About an eighth of the outline's mean side, and at least 4 pixels."""
        return max(0.13 * float(np.sqrt(self.size(pose).prod())), 4.0)

    def figures(self, pose: Array) -> dict[str, float]:
        """The control points in pixels, as `control_x0`, `control_y0` and so on."""
        controls = pose[:2] + self._mapped(pose[None], self._controls)[0]
        return {
            f"control_{axis}{index}": float(value)
            for index, point in enumerate(controls)
            for axis, value in zip(POSITION, point, strict=True)
        }

    @staticmethod
    def _mapped(poses: Array, template: Array) -> Array:
        grow, turn, stretch, shear = poses[:, 2:].T
        transposed = np.array(
            [[1 + grow + stretch, shear + turn], [shear - turn, 1 + grow - stretch]]
        )
        return np.asarray(template @ transposed.transpose(2, 0, 1))


def _spline(count: int, derivative: int = 0) -> Array:
    """Weights of the control points at `count` even places around the curve."""
    wrapped = np.eye(_CONTROL_POINTS)[np.arange(_CONTROL_POINTS + 2) % _CONTROL_POINTS]
    basis = BSpline(np.arange(-2.0, _CONTROL_POINTS + 3), wrapped, 2)
    return np.asarray(basis(np.linspace(0, _CONTROL_POINTS, count, endpoint=False), derivative))


class Chain(Outlined):
    """Rigid links from a base at (x, y).

        heading[k] = angle1 + ... + angle k
        joint[k] = joint[k - 1] + length[k] (cos heading[k], sin heading[k])

    Angles are in degrees, clockwise on screen: the first from the x axis, and each later one from
    the link before.
    """

    def __init__(self, joints: Array, width: float | None) -> None:
        links = np.diff(joints, axis=0)
        self._lengths = np.hypot(*links.T)
        self._half = (width or 0.25 * self._lengths.mean()) / 2
        bends = np.diff(np.degrees(np.arctan2(links[:, 1], links[:, 0])), prepend=0)
        self.names = (*POSITION, *(f"angle{index + 1}" for index in range(len(links))))
        self.first = np.array([*joints[0], *((bends + 180) % 360 - 180)])

    def sketch(self, poses: Array) -> Array:
        """One line through the joints for each pose."""
        return self._joints(poses)[0][:, None]

    def probes(self, poses: Array) -> tuple[Array, Array]:
        """Points along both sides of each link and at the chain's two ends, with their normals."""
        joints, along = self._joints(poses)
        shares = np.linspace(0.15, 0.9, _LINK_PROBES)[:, None]
        spine = joints[:, :-1, None] + shares * np.diff(joints, axis=1)[:, :, None]
        across = np.broadcast_to((along[..., ::-1] * (1, -1))[:, :, None], spine.shape)
        spine, across = spine.reshape(len(poses), -1, 2), across.reshape(len(poses), -1, 2)
        normals = np.concatenate([across, -across, along[:, -1:], -along[:, :1]], axis=1)
        middles = np.concatenate([spine, spine, joints[:, -1:], joints[:, :1]], axis=1)
        return middles + self._half * normals, normals

    def polygons(self, pose: Array) -> Array:
        """A rectangle for each link."""
        (joints,), (along,) = self._joints(pose[None])
        side = self._half * along[:, ::-1] * (1, -1)
        return np.stack(
            [joints[:-1] + side, joints[1:] + side, joints[1:] - side, joints[:-1] - side], 1
        )

    def reach(self, pose: Array) -> float:
        """Half a link's width, and at least 4 pixels."""
        return max(float(self._half), 4.0)

    def size(self, pose: Array) -> Array:
        """The width and height of the smallest box centred on the base that holds the chain."""
        return np.asarray(
            2 * (np.abs(self._joints(pose[None])[0][0] - pose[:2]).max(axis=0) + self._half)
        )

    def figures(self, pose: Array) -> dict[str, float]:
        """The far end of the last link in pixels, as `tip_x` and `tip_y`."""
        return dict(
            zip(("tip_x", "tip_y"), self._joints(pose[None])[0][0, -1].tolist(), strict=True)
        )

    def _joints(self, poses: Array) -> tuple[Array, Array]:
        headings = np.radians(poses[:, 2:].cumsum(axis=1))
        along = np.stack([np.cos(headings), np.sin(headings)], axis=2)
        steps = np.concatenate([poses[:, None, :2], along * self._lengths[:, None]], axis=1)
        return steps.cumsum(axis=1), along


class Head(Geometry):
    """A rigid body whose centre shows at (x, y), `distance` metres along the camera's axis.

    Angles are degrees from the first frame. Yaw turns the face to the picture's right, pitch turns
    it up, and roll is clockwise on screen.
    """

    names = (*POSITION, "distance", "yaw", "pitch", "roll")

    def __init__(
        self,
        centre: Array,
        size: Array,
        frame_size: Array,
        focal: float,
        width: float,
        screen: Array,
    ) -> None:
        self.focal, self.middle, self._screen = focal, frame_size / 2, screen
        self.first = np.array([*centre, focal * width / size[0], 0, 0, 0])
        self.radii = np.array([1, size[1] / size[0], 1.1]) * width / 2

    def placement(self, pose: Array) -> tuple[Array, Array]:
        """Rotation and translation into the camera's axes: x right, y down, z away."""
        rotation = Rotation.from_euler("YXZ", pose[3:] * (-1, -1, 1), degrees=True).as_matrix()
        return rotation, self.rays(pose[:2]) * max(pose[2], 1e-3)

    def pose(self, rotation: Array, translation: Array) -> Array:
        """The inverse of `placement`: a row of `names` from a rotation and a translation."""
        angles = Rotation.from_matrix(rotation).as_euler("YXZ", degrees=True) * (-1, -1, 1)
        return np.array([*self.project(translation), translation[2], *angles])

    def rays(self, pixels: Array) -> Array:
        """The point in the camera's axes that each pixel shows, at a depth of 1."""
        across = (pixels - self.middle) / self.focal
        return np.concatenate([across, np.ones((*across.shape[:-1], 1))], axis=-1)

    def project(self, points: Array) -> Array:
        """The pixels that show these points, through a pinhole: middle + focal (x, y) / z."""
        return np.asarray(
            self.middle + self.focal * points[..., :2] / np.maximum(points[..., 2:], 1e-4)
        )

    def sketch(self, poses: Array) -> Array:
        """The three axes, from the tip of the nose."""
        nose = np.array([0, 0, -self.radii[2]])
        ends = np.stack([np.tile(nose, (3, 1)), nose + self.radii[0] * np.diag([1, -1, -1.5])], 1)
        return np.array(
            [self.project(ends @ turn.T + shift) for turn, shift in map(self.placement, poses)]
        )

    def size(self, pose: Array) -> Array:
        """The head's width and height in pixels, at its distance."""
        return np.asarray(2 * self.radii[:2] * self.focal / max(pose[2], 1e-3))

    def figures(self, pose: Array) -> dict[str, float]:
        """Where the face points on a screen around the camera, from 0 to 1 as its user sees it.
        The first frame faces the middle."""
        rotation, centre = self.placement(pose)
        hit = centre[:2] - rotation[:2, 2] * centre[2] / max(rotation[2, 2], 0.1)
        x, y = 0.5 + (hit - self.placement(self.first)[1][:2]) / self._screen * (-1, 1)
        return {"screen_x": float(x), "screen_y": float(y)}


class SecondOrder(Continuous):
    """Damped motion of each of a geometry's components p.

        p'' = -damping p' - stiffness p + white noise

    Blake and Isard (1998), "Active Contours", chapter 9.
    """

    def __init__(
        self,
        geometry: Geometry,
        agility: Array,
        damping: Array,
        stiffness: Array,
        limits: Array | None = None,
    ) -> None:
        """Each array has an entry for each component. `agility` is the root of each noise density.
        `limits` holds each one's low and high."""
        count = len(geometry.names)
        zeros = np.zeros((count, count))
        super().__init__(
            (*geometry.names, *(f"v{name}" for name in geometry.names)),
            Gaussian(
                np.concatenate([geometry.first, np.zeros(count)]),
                np.diag(np.concatenate([0.01 * agility, 0.2 * agility]) ** 2),
            ),
            np.block([[zeros, np.eye(count)], [-np.diag(stiffness), -np.diag(damping)]]),
            np.diag(np.concatenate([np.zeros(count), agility**2])),
        )
        self._geometry, self._limits, self._count = geometry, limits, count
        self._jolt = agility[:2] * np.sqrt(_JOLT_S)
        self.reported = self.parameters = geometry.names[2:]

    def sample(self, states: Array, dt: float, rng: np.random.Generator) -> Array:
        """Jolt a few, then drift and diffuse. A component that passes a limit stops there."""
        states, jolted = states.copy(), rng.random((len(states), 1)) < -np.expm1(-_JOLTS_PER_S * dt)
        states[:, self._count :][:, :2] += jolted * rng.normal(0, self._jolt, (len(states), 2))
        moved = super().sample(states, dt, rng)
        if self._limits is not None:
            poses = moved[:, : self._count]
            allowed = poses.clip(*self._limits.T)
            moved[:, self._count :] *= allowed == poses
            poses[:] = allowed
        return moved

    def sketch_lines(self, states: Array) -> Array:
        """The geometry's sketch of each state's pose."""
        return self._geometry.sketch(states[:, : self._count])

    def derived_fields(self, state: Array) -> dict[str, float]:
        """The geometry's further output fields."""
        return self._geometry.figures(state[: self._count])
