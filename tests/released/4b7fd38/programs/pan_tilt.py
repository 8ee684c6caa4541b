"""Steers a simulated pan-tilt camera whose servos answer 0.2 s late, with and without a lead."""

from collections import deque

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

import tracker

DELAY_S, FPS, VIEW, FIELD_OF_VIEW = 0.2, 30, (320, 240), 50
TOP_SPEED = 60
"""Of the servos, in degrees a second."""
FOCAL = VIEW[0] / 2 / np.tan(np.radians(FIELD_OF_VIEW / 2))
WALL = (1400, 900)


def camera_matrix(size: tuple[int, int]) -> NDArray[np.float64]:
    return np.array([[FOCAL, 0, size[0] / 2 - 0.5], [0, FOCAL, size[1] / 2 - 0.5], [0, 0, 1]])


class SimulatedHead:
    """Stands in for your camera and servos. It faces a wall, on which a ball moves."""

    def __init__(self) -> None:
        noise = np.random.default_rng(0).integers(60, 160, (90, 140), np.uint8)
        self.wall = cv2.cvtColor(cv2.resize(noise, WALL), cv2.COLOR_GRAY2BGR)
        self.angles = np.zeros(2)
        """Pan and tilt, in degrees."""
        self.commands = deque([self.angles] * (round(DELAY_S * FPS) - 1))
        self.miss = 0.0
        """Degrees between the ball and the optical axis, in the last picture."""

    def picture(self, time: float) -> NDArray[np.uint8]:
        ball = np.array([220 * np.sin(time), 90 * np.sin(1.3 * time), FOCAL])
        turn = Rotation.from_euler("YX", self.angles, degrees=True).as_matrix()
        self.miss = np.degrees(np.arccos(min(turn[:, 2] @ ball / np.linalg.norm(ball), 1)))
        centre = (ball[:2] + np.divide(WALL, 2)).astype(int).tolist()
        scene = cv2.circle(self.wall.copy(), centre, 14, (40, 200, 40), -1)
        to_view = camera_matrix(VIEW) @ turn.T @ np.linalg.inv(camera_matrix(WALL))
        return np.asarray(cv2.warpPerspective(scene, to_view, VIEW), np.uint8)

    def turn_to(self, angles: NDArray[np.float64]) -> None:
        self.commands.append(angles)
        top_step = TOP_SPEED / FPS
        self.angles = self.angles + (self.commands.popleft() - self.angles).clip(
            -top_step, top_step
        )


def mean_miss(lead: float) -> float:
    # With the camera's own motion fitted, velocity is the ball's and not the pan's.
    settings = {"lead": lead, "camera.model": "translation", "model.noise": 2e4}
    settings |= {"camera.field_of_view": FIELD_OF_VIEW}
    head, following = SimulatedHead(), tracker.Tracker(colour="green", settings=settings)
    names, misses = ("lead_yaw", "lead_pitch") if lead else ("yaw", "pitch"), []
    for time in np.arange(5 * FPS) / FPS:
        (target,) = following.update(head.picture(time), time).targets
        head.turn_to(head.angles + np.array([target.extras[name] for name in names]))
        misses.append(head.miss)
    return float(np.mean(misses[FPS:]))


if __name__ == "__main__":
    for lead in (0, DELAY_S):
        print(f"lead {lead:.1f} s: the ball is {mean_miss(lead):.1f} degrees off centre on average")
