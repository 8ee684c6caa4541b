"""How objects are assumed to come and go, and the pace of the scene."""

from dataclasses import dataclass

from tracker.core.arrays import Array

_SLOWEST_FRAME_S = 0.2
"""Seconds. Video is seldom slower than 5 frames a second, so pictures further apart are taken for a
time-lapse, of a scene that is slower in proportion."""


@dataclass(frozen=True)
class Policy:
    """What is assumed of the objects before any is seen, and how long tracks are kept."""

    frame_size: Array
    bounded: bool = True
    """Whether `frame_size` is known, so that things can be seen to leave it."""
    coast_s: float = 1.0
    """Seconds for which an unseen track is still reported from its prediction."""
    forget_s: float = 2.0
    """Seconds after which an unseen track ends."""
    stated: frozenset[str] = frozenset()
    """Which of `coast` and `forget` the user gave. The defaults stretch for a time-lapse."""
    confirm_s: float = 0.0
    """The age in seconds that a track needs before it is reported."""
    start_score: float | None = None
    """The least score that starts a track. With None, the probabilities decide."""
    sure_score: float = 0.0
    """A detector whose best score so far is lower is taken to mean this by it, or none of its
    tracks would be confirmed."""
    manoeuvres_per_s: float = 1.0
    time_lapse: bool = True
    """Whether long intervals mean a slow scene, rather than a slow detector."""
    alike: bool = False
    """Whether only their steps tell the things apart. Then no gap is bridged beyond its gate, and
    lifetimes are counted in frames, each as long as the slowest of an ordinary scene."""


class Timing:
    """The seconds between frames, last (`dt`) and `usual`, and the lifetimes that follow."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self.coast_s, self.forget_s = policy, policy.coast_s, policy.forget_s
        self.dt = self.usual = 0.0
        self.slowness = 1.0
        """How many seconds this scene takes over what an ordinary one does in one."""

    def tick(self, dt: float) -> float:
        """Note a new interval, and give as much of it as is worth predicting across. The usual
        interval follows slowly, so that one long gap is not taken for a time-lapse."""
        policy, self.dt, usual = self._policy, dt, self.usual or dt
        self.usual = min(max(dt, usual / 1.2), usual * 1.2) if dt else self.usual
        self.slowness = max(policy.time_lapse * self.usual / _SLOWEST_FRAME_S, 1.0)
        if policy.alike and self.usual:
            self.slowness = self.usual / _SLOWEST_FRAME_S
        self.coast_s = policy.coast_s * (1 if "coast" in policy.stated else self.slowness)
        forget_s = policy.forget_s * (1 if "forget" in policy.stated else self.slowness)
        self.forget_s = max(forget_s, self.coast_s)
        return min(dt, (policy.forget_s + 1) * max(self.slowness, 1))
