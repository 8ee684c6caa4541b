"""Every demo scene, by name."""

from tracker.core.errors import UsageError, suggest
from tracker.sources.demo.balls import BALL_SCENES
from tracker.sources.demo.beetles import BeetleScene
from tracker.sources.demo.head import HeadScene
from tracker.sources.demo.markers import BeadScene, LegScene
from tracker.sources.demo.shapes import ArmScene, LeafScene, PenScene
from tracker.sources.demo.stage import Scene

SCENES: dict[str, Scene] = {
    **BALL_SCENES,
    "contour": LeafScene(),
    "articulated": ArmScene(),
    "head": HeadScene(),
    "drawing": PenScene(),
    "animals": BeetleScene(),
    "leg": LegScene(),
    "beads": BeadScene(),
}


def demo_scene(name: str) -> Scene:
    """The scene of that name. An unknown name raises UsageError, with the nearest ones."""
    if name not in SCENES:
        raise UsageError(f"There is no demo scene '{name}'. {suggest(name, SCENES)}")
    return SCENES[name]
