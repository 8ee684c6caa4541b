"""Turns steps into events.

A target's path is straight between its sightings, and each passage of that path through a line or a
zone's edge is noted. But nothing is reported until the target is surely on one side. Then the
passages since it last was are summed, so that jitter to and fro cancels.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import Array
from tracker.core.classes import Label
from tracker.core.errors import TrackerError
from tracker.core.events import Event, Kind, Tally
from tracker.core.step import Step, Target
from tracker.events.boundaries import Boundary, Numbers, boundaries

T = TypeVar("T")
_SURELY, _PROBABLY = 2.5, 1.0
"""Standard deviations from a boundary: at which a target is taken to be on that side, and at which
it is if it is never seen again."""
_SWAY = 0.05
"""The share of its size by which a thing's middle moves about while it stands."""
_BELIEVED = 0.8
"""The confidence from which an unseen target's prediction counts as a sighting."""
_PATIENCE_FRAMES = 10
"""Frames for which a target may be unseen, however few a second there are, before it has left."""
_WAYS = {"line": ("forward", "backward"), "zone": ("occupancy", "entered")}


def with_last(items: Iterable[T]) -> Iterator[tuple[T, bool]]:
    """Each item, and whether it is the last. A source's error comes after its last."""
    held, failure = list[T](), None
    try:
        for item in items:
            yield from ((one, False) for one in held)
            held = [item]
    except TrackerError as error:
        failure = error
    yield from ((one, True) for one in held)
    if failure:
        raise failure


class _Moment(NamedTuple):
    """A place on a target's path."""

    frame: float
    time: float
    place: Array
    target: Target

    def toward(self, later: "_Moment", share: float) -> "_Moment":
        """A moment between this and a later one, with the velocity of the nearer."""
        nearer = self if share < 0.5 and self.target.velocity.any() else later
        return _Moment(
            self.frame + share * (later.frame - self.frame),
            self.time + share * (later.time - self.time),
            self.place + share * (later.place - self.place),
            nearer.target,
        )


@dataclass
class _Passages:
    """One target's dealings with one boundary."""

    distance: float
    """At its last sighting."""
    spread: float = 0.0
    net: int = 0
    """Passages to the positive side, less those back, since it was last sure."""
    latest: dict[int, _Moment] = field(default_factory=dict)
    inside: bool = False
    """Whether it has been reported to be in the zone."""
    label: Label | None = None
    """Its class when it entered."""


@dataclass
class _Path:
    """What is remembered of one target."""

    first: _Moment
    last: _Moment
    present: bool = False
    passages: dict[Boundary, _Passages] = field(default_factory=dict)


class Watcher:
    """Give it each step in order, and `finish` at the end."""

    def __init__(self, config: Config) -> None:
        self._paths: dict[int, _Path] = {}
        self._counts: dict[Boundary, Counter[tuple[Label | None, str]]] = {}
        self._news: list[Event] = []
        self._time, self._interval = math.inf, 0.0
        self._settings: tuple[Numbers, Numbers] = {}, {}
        self.tallies: tuple[Tally, ...] = ()
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Take on other lines and zones. Those that stay the same keep their counts."""
        self._patience_s = max(config.tracks.forget, config.tracks.coast)
        if (config.lines, config.zones) == self._settings:
            return
        self._settings = config.lines, config.zones
        old = {(one.kind, one.name, one.corners.tobytes()): one for one in self._counts}
        wanted = [
            old.pop((one.kind, one.name, one.corners.tobytes()), one)
            for one in boundaries(config.lines, config.zones)
        ]
        for path in self._paths.values():
            self._release(path, old.values())
        self._counts = {one: self._counts.get(one, Counter()) for one in wanted}
        self._count()

    def watch(self, step: Step, last: bool = False) -> Step:
        """The step with its events, and with the counts so far. The `last` has those of the end."""
        if step.time < self._time < math.inf:  # The recording has begun again.
            self._end_all()
        if not step.repeats and step.time != self._time:
            self._interval, self._time = max(step.time - self._time, 0), step.time
            self._follow(step)
        if last:
            self._end_all()
        if not (self._news or self.tallies):
            return step
        return replace(step, events=self._taken(), tallies=self.tallies)

    def finish(self) -> tuple[Event, ...]:
        """The events of the run's end: each target exits its zones, and leaves."""
        self._end_all()
        return self._taken()

    def through(self, steps: Iterable[Step]) -> Iterator[Step]:
        """Watches all of a recording's steps."""
        return (self.watch(step, last) for step, last in with_last(steps))

    def _follow(self, step: Step) -> None:
        paths, moves = self._paths, []
        for target in step.targets:
            if target.status == "tracking" or (
                target.id in paths and target.confidence > _BELIEVED
            ):
                now = _Moment(step.frame, step.time, target.position, target)
                path = paths.get(target.id) or self._begin(now, step)
                if not path.present:
                    path.present, path.first = True, now
                    self._report("appear", now)
                moves.append((path, path.last, now))
                path.last = now
        for boundary in self._counts if moves else ():
            self._pass(boundary, moves)
        if len(moves) < len(paths):
            self._let_go(step)

    def _begin(self, now: _Moment, step: Step) -> _Path:
        """A track is confirmed some frames after it is first seen, and may have crossed since."""
        age, place = step.origins.get(now.target.id, (0.0, now.place))
        frame = now.frame - age / (self._interval or math.inf)
        path = self._paths[now.target.id] = _Path(
            now, _Moment(frame, now.time - age, place, now.target)
        )
        return path

    def _let_go(self, step: Step) -> None:
        """A target that is lost still has rows, and may yet turn up across a line."""
        since = step.time - max(self._patience_s, _PATIENCE_FRAMES * self._interval)
        if gone := [number for number, path in self._paths.items() if path.last.time < since]:
            listed = {target.id for target in step.targets}
            for number in gone:
                self._end(self._paths[number] if number in listed else self._paths.pop(number))

    def _pass(self, boundary: Boundary, moves: Sequence[tuple[_Path, _Moment, _Moment]]) -> None:
        targets = [now.target for _, _, now in moves]
        distances, normals = boundary.distances(np.array([one.position for one in targets]))
        variances = np.einsum(
            "ni,nij,nj->n", normals, np.array([one.covariance for one in targets]), normals
        )
        variances += ((_SWAY * np.array([one.size for one in targets]) * normals) ** 2).sum(axis=1)
        # Even a vague target can be surely inside a small zone.
        spreads = np.minimum(np.sqrt(variances.clip(0)), boundary.depth / _SURELY)
        for (path, last, now), distance, spread in zip(
            moves, distances.tolist(), spreads.tolist(), strict=True
        ):
            known = path.passages.get(boundary)
            if known is None:
                before = float(boundary.distances(last.place[None])[0][0])
                known = path.passages[boundary] = _Passages(before)
                if last.target is not now.target:  # The boundary is new, and the target is not.
                    known.latest[1] = now
            known.spread = spread
            if abs(known.distance) + abs(distance) <= math.dist(last.place, now.place) + 1e-9:
                self._note(boundary, path, known, last, now)
            known.distance = distance
            if abs(distance) > _SURELY * spread:
                self._settle(boundary, path, known)

    def _note(
        self, boundary: Boundary, path: _Path, known: _Passages, last: _Moment, now: _Moment
    ) -> None:
        """Notes the passages of one step, which may go right through a zone."""
        crossings = boundary.crossings(last.place, now.place)
        for (share, sign), (following, _) in pairwise([*crossings, (math.nan, 0)]):
            known.net, known.latest[sign] = known.net + sign, last.toward(now, share)
            if not math.isnan(following):
                between = last.toward(now, (share + following) / 2).place
                known.distance = float(boundary.distances(between[None])[0][0])
                if abs(known.distance) > _SURELY * known.spread:
                    self._settle(boundary, path, known)

    def _settle(self, boundary: Boundary, path: _Path, known: _Passages) -> None:
        """The target is now surely on its side."""
        if boundary.kind == "line" and known.net:
            self._report("cross", known.latest[1 if known.net > 0 else -1], boundary, known.net)
        elif boundary.kind == "zone" and known.inside != (known.distance > 0):
            known.inside = not known.inside
            when = known.latest.get(1, path.first) if known.inside else known.latest.get(-1)
            self._enter_or_exit(boundary, known, when or path.last)
        known.net = 0
        known.latest.clear()

    def _enter_or_exit(self, boundary: Boundary, known: _Passages, when: _Moment) -> None:
        self._report("enter" if known.inside else "exit", when, boundary)
        known.label = when.target.label if known.inside else known.label
        self._counts[boundary][known.label, "occupancy"] += 1 if known.inside else -1
        self._counts[boundary][known.label, "entered"] += known.inside

    def _release(self, path: _Path, gone: Iterable[Boundary]) -> None:
        for boundary in gone:
            if known := path.passages.pop(boundary, None):
                if abs(known.distance) > _PROBABLY * known.spread:
                    self._settle(boundary, path, known)
                if known.inside:
                    known.inside = False
                    self._enter_or_exit(boundary, known, path.last)

    def _end(self, path: _Path) -> None:
        if path.present:
            self._release(path, self._counts)
            self._report("leave", path.last)
            path.present = False

    def _end_all(self) -> None:
        for path in self._paths.values():
            self._end(path)
        self._paths, self._time = {}, math.inf

    def _report(self, kind: Kind, at: _Moment, where: Boundary | None = None, net: int = 0) -> None:
        target, (x, y) = at.target, at.place.tolist()
        metric = [target.extras[name] for name in ("world_vx", "world_vy") if name in target.extras]
        event = Event(
            frame=max(math.ceil(at.frame - 1e-6), 0),
            time=at.time,
            id=target.id,
            event=kind,
            name=where.name if where else None,
            direction=None if not net else "forward" if net > 0 else "backward",
            x=x,
            y=y,
            speed=math.hypot(*(metric or target.velocity)),
            label=target.label,
        )
        self._news.append(event)
        if where and event.direction:
            self._counts[where][target.label, event.direction] += 1

    def _taken(self) -> tuple[Event, ...]:
        news, self._news = tuple(self._news), []
        if any(one.name is not None for one in news):
            self._count()
        return news

    def _count(self) -> None:
        tallies = []
        for one, counts in self._counts.items():
            labels, ways = dict.fromkeys(label for label, _ in counts), _WAYS[one.kind]
            totals = {way: sum(counts[label, way] for label in labels) for way in ways}
            classes = {
                label: {way: counts[label, way] for way in ways}
                for label in labels
                if label is not None
            }
            tallies.append(Tally(one.name, one.kind, one.corners, totals, classes))
        self.tallies = tuple(tallies)
