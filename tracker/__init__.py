"""Real-time object tracking with Kalman and particle filters.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tracker.api.parts import colour_detector, make_filter
    from tracker.api.tracking import Tracker, track
    from tracker.core.belief import Gaussian
    from tracker.core.errors import TrackerError
    from tracker.core.events import Event
    from tracker.core.evidence import Detection, Evidence
    from tracker.core.step import Step, Target
    from tracker.detectors.base import Detector
    from tracker.filters.base import GaussianFilter, SampleFilter
    from tracker.filters.particles import Particles
    from tracker.models.base import Model

__version__ = "0.1.0"
__all__ = [
    "Detection",
    "Detector",
    "Event",
    "Evidence",
    "Gaussian",
    "GaussianFilter",
    "Model",
    "Particles",
    "SampleFilter",
    "Step",
    "Target",
    "Tracker",
    "TrackerError",
    "colour_detector",
    "make_filter",
    "track",
]

# Loaded on first use, so that `tracker --help` does not wait for OpenCV and scipy.
_HOMES = {
    "Detection": "core.evidence",
    "Detector": "detectors.base",
    "Event": "core.events",
    "Evidence": "core.evidence",
    "Gaussian": "core.belief",
    "GaussianFilter": "filters.base",
    "Model": "models.base",
    "SampleFilter": "filters.base",
    "Step": "core.step",
    "Target": "core.step",
    "Tracker": "api.tracking",
    "TrackerError": "core.errors",
    "Particles": "filters.particles",
    "colour_detector": "api.parts",
    "make_filter": "api.parts",
    "track": "api.tracking",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tracker' has no attribute {name!r}")
        if _HOMES[name].startswith("api."):
            import_module("tracker.core.libraries").load_opencv()
        return getattr(import_module(f"tracker.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
