"""A detector, a model and a filter of your own, in the same loop as the built-in ones."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

import tracker
from tracker import Gaussian

Array = NDArray[Any]


class WarmestSpot(tracker.Detector):
    """The place where red most exceeds blue."""

    def detect(
        self, image: Array, dt: float, predicted: Sequence[tracker.Target]
    ) -> tracker.Evidence:
        warmth = cv2.blur(cv2.subtract(image[..., 2], image[..., 0]), (33, 33))
        _, highest, _, (x, y) = cv2.minMaxLoc(warmth)
        found = [tracker.Detection.from_point(x + 0.5, y + 0.5)] if highest > 60 else []
        return tracker.Evidence(found)


class Coasting(tracker.Model):
    """Velocity fades with a time constant of `seconds`."""

    names = ("x", "y", "vx", "vy")
    linear = True

    def __init__(self, seconds: float = 2.0) -> None:
        self.seconds = seconds

    def move(self, states: Array, dt: float) -> Array:
        kept = np.exp(-dt / self.seconds)
        position, velocity = states[:, :2], states[:, 2:]
        return np.hstack([position + velocity * self.seconds * (1 - kept), velocity * kept])

    def noise(self, state: Array, dt: float) -> Array:
        return 5e5 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))

    def prior(self) -> Gaussian:
        return Gaussian(np.zeros(4), np.eye(4) * 500.0**2)


class FixedGain(tracker.GaussianFilter[Gaussian]):
    """An alpha-beta filter that still reports its true covariance."""

    def __init__(
        self, model: tracker.Model, rng: np.random.Generator, alpha: float = 0.8, beta: float = 15.0
    ) -> None:
        super().__init__(model)
        self.gain = np.kron([[alpha], [beta]], np.eye(2))

    def start(self, prior: Any) -> Gaussian:
        return Gaussian(prior.mean, prior.covariance)

    def predict(self, belief: Gaussian, dt: float) -> Gaussian:
        motion = self.model.move(np.eye(4), dt).T
        covariance = motion @ belief.covariance @ motion.T + self.model.noise(belief.mean, dt)
        return Gaussian(motion @ belief.mean, covariance)

    def update(self, belief: Gaussian, detection: tracker.Detection) -> Gaussian:
        kept = np.eye(4) - self.gain @ np.eye(2, 4)
        return Gaussian(
            kept @ belief.mean + self.gain @ detection.mean,
            kept @ belief.covariance @ kept.T + self.gain @ detection.covariance @ self.gain.T,
        )


if __name__ == "__main__":
    for step in tracker.track(
        "demo:pan", detector=WarmestSpot(), model=Coasting(), filter=FixedGain
    ):
        for target in step.targets:
            print(f"{step.time:.3f}", *target.position.round(1))
