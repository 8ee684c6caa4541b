"""How well models and tuned noise predict real footage.

python benchmarks/models.py BOUNCING_BALL_VIDEO PENDULUM_VIDEO [GREEN_THING_VIDEO]

The ball is orange and the pendulum red. A prediction is scored against the colour detector's
sighting in the frame it was made for. Every model's settings come from the first half of the clip,
and it is scored on the second.
"""

import sys
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

import tracker
from tracker.analysis.laws import fit_oscillation
from tracker.analysis.motion import Trajectory
from tracker.analysis.tuning import rank_models


def sightings(video, colour):
    """Time, x and y in each frame with a sighting."""
    settings = {"tracks.measurement_noise": 1e-6}
    steps = tracker.track(video, colour=colour, settings=settings)
    return np.array(
        [
            (step.time, *one.position)
            for step in steps
            for one in step.targets
            if one.status == "tracking"
        ]
    )


def errors(video, colour, seen, lead, settings):
    """The time that each prediction was for, and its distance from the sighting then."""
    found = []
    for step in tracker.track(video, colour=colour, settings={"lead": lead} | settings):
        nearest = seen[np.abs(seen[:, 0] - step.time - lead).argmin()]
        if step.targets and abs(nearest[0] - step.time - lead) < 0.01:
            ahead = [step.targets[0].extras[name] for name in ("lead_x", "lead_y")]
            found.append((nearest[0], np.hypot(*(ahead - nearest[1:]))))
    return np.array(found).T


def compare(title, video, colour, seen, lead, setups, after):
    print(title)
    for label, settings in setups.items():
        times, distances = errors(video, colour, seen, lead, settings)
        scored = distances[(times > after) & (times <= seen[-1, 0])]
        print(f"  {label:28}{np.sqrt(np.mean(scored**2)):7.1f} px RMS over {len(scored)} frames")


def tuned(seen):
    best = rank_models(seen[:, 0], seen[:, 1:], 800)[0]
    return {"model": best.model, "tracks.measurement_noise": best.measurement_noise}


def bounce(video):
    seen = sightings(video, "orange")
    contacts = find_peaks(seen[:, 2], prominence=15)[0]
    seen, learned = seen[: contacts[-1] + 1], contacts[: len(contacts) // 2 + 1]
    arcs = [np.polyfit(*seen[a + 1 : b, ::2].T, 2) for a, b in pairwise(learned)]
    meetings = [
        min(np.roots(a - b), key=lambda t: abs(t - seen[at, 0])).real
        for a, b, at in zip(arcs, arcs[1:], learned[1:], strict=False)
    ]
    gravity = 2 * np.mean([arc[0] for arc in arcs])
    floor = np.mean([np.polyval(arc, time) for arc, time in zip(arcs, meetings, strict=False)])
    heights = [floor - np.polyval(arc, -arc[1] / (2 * arc[0])) for arc in arcs]
    restitution = np.sqrt(np.mean(np.divide(heights[1:], heights[:-1])))
    model = {"name": "bouncing", "gravity": gravity, "floor": floor, "restitution": restitution}
    setups = {
        "constant-velocity": {},
        "tuned": tuned(seen[: learned[-1]]),
        "bouncing": {"model": model},
        "bouncing, no settings": {"model": "bouncing"},
    }
    title = f"Ball, 0.1 s ahead (gravity {gravity:.0f}, floor {floor:.0f}, "
    title += f"restitution {restitution:.2f})"
    compare(title, video, "orange", seen, 0.1, setups, seen[learned[-1], 0])


def period(seen):
    """Fitted, and counted between the first and last clear turning point."""
    turns = find_peaks(-seen[:, 1], prominence=10)[0]
    times = [
        -(p := np.polyfit(*seen[at - 2 : at + 3, :2].T, 2))[1] / (2 * p[0])
        for at in turns
        if at > 2
    ]
    part = seen[(seen[:, 0] >= times[0]) & (seen[:, 0] <= times[-1])]
    errors = np.tile(np.eye(2), (len(part), 1, 1))
    path = Trajectory(part[:, 0], np.ones(len(part), bool), part[:, 1:], errors, "px")
    return (
        fit_oscillation(path).estimates["period_s"][0],
        np.diff(times).mean(),
        times[0],
        times[-1],
    )


def pendulum(video):
    seen = sightings(video, "red")
    swinging = seen[seen[:, 0] > seen[seen[:, 1].argmax(), 0]]
    print(
        "Pendulum: period {:.4f} s fitted, {:.4f} s counted, from {:.2f} to {:.2f} s".format(
            *period(swinging)
        )
    )
    half = seen[-1, 0] / 2
    first = period(swinging[swinging[:, 0] < half])[0]
    setups = {
        "constant-velocity": {},
        "tuned": tuned(seen[seen[:, 0] < half]),
        f"periodic, period {first:.2f}": {"model": {"name": "periodic", "period": first}},
        "periodic, no settings": {"model": "periodic"},
        "pendulum, no settings": {"model": "pendulum"},
    }
    compare("Pendulum, 0.5 s ahead", video, "red", seen, 0.5, setups, half)


def tuning(video, colour):
    seen = sightings(video, colour)
    half = seen[-1, 0] / 2
    settings = tuned(seen[seen[:, 0] < half])
    setups = {"defaults": {}, f"tuned: {settings['model']['name']}": settings}
    compare(f"{video}, 0.1 s ahead", video, colour, seen, 0.1, setups, half)


if __name__ == "__main__":
    bounce(sys.argv[1])
    pendulum(sys.argv[2])
    for video in sys.argv[3:]:
        tuning(video, "green")
