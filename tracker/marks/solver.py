"""From a recording, settings and marks to rows. The command, the page and Python all run this."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, groupby

import numpy as np

from tracker.catalogue import SHAPES
from tracker.config.schema import Config, TargetSettings
from tracker.core.arrays import Array, Box, Point, frame_size
from tracker.core.errors import UsageError
from tracker.core.frame import Frame
from tracker.core.step import Step, Target
from tracker.engine.derived import DerivedFields
from tracker.engine.engine import Engine
from tracker.engine.estimators import build_filter
from tracker.engine.own_parts import OwnParts
from tracker.events.boundaries import check_boundaries
from tracker.filters.context import Seeded
from tracker.marks.filling import Track, filled, with_orientation
from tracker.marks.fragments import Fragment
from tracker.marks.identities import Identities, bridged, holders
from tracker.marks.legs import Leg, spells
from tracker.marks.passes import Pass, Reading
from tracker.marks.path import best_path
from tracker.marks.table import Mark, by_id, check_frames, check_places, with_first_targets
from tracker.marks.trust import candidates
from tracker.sources.recording import Cursor, Recording

_SPARE_PASSES = 64
"""Passes that are kept beyond those in use, so that undoing a change costs nothing."""


@dataclass(frozen=True)
class Progress:
    """A frame that has just been tracked, and first guesses at the targets in it."""

    frame: int
    targets: Sequence[Target]


Work = Generator[Progress, None, None]


class Solver:
    """Keeps what has been tracked, so that new marks cost only what they change."""

    def __init__(self, config: Config, recording: Recording, own: OwnParts | None = None) -> None:
        if config.model.name in SHAPES:
            raise UsageError(
                "Marks are boxes or points, not shapes. Leave out --marks or the shape."
            )
        self.config, self._recording, self._own = config, recording, own or OwnParts()
        first, target, detector = recording.first, config.target, config.detector
        assert first.image is not None
        self._size = frame_size(first.image)
        self._derived = DerivedFields(config, self._size, first.stretch)
        coloured = bool(target.colour or target.hsv or target.learned)
        outside = detector.network or self._own.detector or first.detections is not None
        self.detected = bool(
            outside
            or (coloured and config.tracks.count not in ("auto", 1))
            or (not coloured and detector.use and "appearance" not in detector.use)
        )
        """Whether a detector finds the things, so that marks only say who is who."""
        self._passes: dict[tuple[object, ...], Pass] = {}
        self._found: dict[object, dict[int, Track]] = {}
        self._in_use: list[Pass] = []
        self._news: dict[int, Target] = {}
        self.tracks: dict[int, Track] = {}
        """The answer for the marks that were last solved to the end."""

    def check(self, marks: Sequence[Mark]) -> None:
        """Refuse a mark outside the frame, or outside the recording as far as that is known."""
        recording = self._recording
        if not recording.first.blank or self.config.source.size:
            check_places(marks, self._size)
            check_boundaries(self.config.lines, self.config.zones, self._size)
        check_frames(
            marks, recording.span.start, recording.span[-1] if recording.complete else None
        )

    def require_targets(self, marks: Sequence[Mark], name: str) -> None:
        """Raise UsageError if nothing says what to follow."""
        if not (
            self.detected or self._colours() or any(one.place for one in self._with_boxes(marks))
        ):
            raise UsageError(
                f"{name} gives no place to follow. Add a mark with x and y, or --config movers."
            )

    def expected_work(self, marks: Sequence[Mark]) -> int | None:
        """About how many frames a first solution takes."""
        frames, first = self._recording.source.expected_frames, self._recording.first.index
        last = max((one.frame for one in marks), default=first)
        if frames and not self.detected:
            return frames + last - min((one.frame for one in marks), default=first) - first
        return frames

    def solve(self, marks: Sequence[Mark]) -> Work:
        """Work out `tracks`, a frame at a time. It may be abandoned between any two."""
        marks, self._in_use = self._with_boxes(marks), []
        self._news.clear()
        self.check(marks)
        last = max((one.frame for one in marks), default=0)
        if last >= (self._recording.source.expected_frames or 0):
            self._recording.reach(last)  # Likely wrong, which is better said before the work.
            self.check(marks)
        tracks = yield from (self._identified if self.detected else self._chosen)(marks)
        self.tracks = _obeying(tracks, marks)
        for run in self._passes.values():
            run.rest()
        used = {id(run) for run in self._in_use}
        for key in [key for key, run in self._passes.items() if id(run) not in used][
            :-_SPARE_PASSES
        ]:
            del self._passes[key]

    def steps(self, config: Config | None = None) -> Iterator[Step]:
        """A step for each frame of the answer, without pictures. Another `config` may give it
        another calibration and names."""
        stretch = self._recording.first.stretch
        derived = DerivedFields(config, self._size, stretch) if config else self._derived
        targets = defaultdict(list)
        for _, track in sorted(self.tracks.items()):
            for frame, target in track.items():
                targets[frame].append(target)
        for known in self._recording.known:
            yield derived(
                Step(frame=known.index, time=known.time, targets=tuple(targets[known.index]))
            )

    def _with_boxes(self, marks: Sequence[Mark]) -> list[Mark]:
        return with_first_targets(marks, self.config.target, self._recording.first.index)

    def _chosen(self, marks: Sequence[Mark]) -> Generator[Progress, None, dict[int, Track]]:
        """Each id is followed from its own marks. A colour that has none is found by itself."""
        recording, grouped = self._recording, by_id(marks)
        parts = {number: [*spells(own, recording.span.start)] for number, own in grouped.items()}
        every = [spell for own in parts.values() for spell in own]
        yield from self._sweep([one.forwards(self._pass) for one in every], 1)
        yield from self._read_all(marks)
        yield from self._sweep([one.backwards(self._pass) for one in every], -1)
        tracks: dict[int, Track] = {}
        for number, own in parts.items():
            for spell in own:
                span = range(
                    spell.start, (recording.span[-1] if spell.end is None else spell.end) + 1
                )
                tracks.setdefault(number, {}).update(
                    self._rows(number, spell.legs, spell.marks, span)
                )
        for number, colour in enumerate(self._colours(), 1):
            if number not in tracks:
                found = yield from self._find(number, self._aimed(colour), ())
                tracks[number] = {at: one for rows in found.values() for at, one in rows.items()}
        return {
            number: _held(track, grouped.get(number, ()), recording.span, self._size)
            for number, track in tracks.items()
        }

    def _identified(self, marks: Sequence[Mark]) -> Generator[Progress, None, dict[int, Track]]:
        recording, config = (
            self._recording,
            self._aimed(self.config.target.model_copy(update={"box": (), "points": ()})),
        )
        hints: tuple[tuple[float, float], ...] = ()
        if "animals" in config.detector.use:
            hints = tuple(
                one.place for one in marks if one.frame == recording.first.index and one.place
            )
        found = dict((yield from self._find(hints, config, hints)))
        self.check(marks)
        grouped, fragments = by_id(marks), []
        for _, group in groupby(marks, lambda one: one.frame):
            held = holders(found, same := [*group])
            for mark in (one for one in same if one.place and one not in held):
                frames = [one.frame for one in grouped[mark.id]]
                before, after = (
                    [None, *frames, None][frames.index(mark.frame) + by] for by in (0, 2)
                )
                fragments.append(Fragment(mark, {-1: before, 1: after}))
        for direction in (1, -1):
            yield from self._sweep(
                [one.follow(direction, self._pass, found) for one in fragments], direction
            )
        times = np.array([one.time for one in recording.known])
        identities = Identities(found, times, recording.span.start)
        for fragment in fragments:
            span = range(
                min(leg.end for leg in fragment.legs), max(leg.end for leg in fragment.legs) + 1
            )
            rows = self._rows(fragment.mark.id, fragment.legs, [fragment.mark], span)
            identities.add(rows, fragment.mark, fragment.joins)
        identities.obey(marks)
        counted = isinstance(config.tracks.count, int) or "animals" in config.detector.use
        fresh, tracks = count(max([0, *found, *grouped]) + 1), {}
        for key, track in sorted(identities.tracks.items(), key=lambda one: min(one[1], default=0)):
            if key in grouped or (counted and key > 0):
                tracks[key] = bridged(track, times, recording.span.start)
                tracks[key] = _held(
                    tracks[key],
                    grouped.get(key, ()),
                    recording.span if counted else None,
                    self._size,
                )
            elif track and (key > 0 or not (counted or key in identities.refused)):
                tracks[key if key > 0 else next(fresh)] = bridged(
                    track, times, recording.span.start
                )
        outside = any(one.from_outside for rows in found.values() for one in [*rows.values()][:1])
        return {
            key: {at: replace(one, from_outside=outside) for at, one in track.items()}
            for key, track in tracks.items()
        }

    def _find(
        self, key: object, config: Config, hints: Sequence[tuple[float, float]]
    ) -> Generator[Progress, None, dict[int, Track]]:
        """The smoothed tracks of a plain run, under the ids that it gives them."""
        if key not in self._found:
            own, recording = replace(self._own, animals_at=tuple(hints)), self._recording
            engine = Engine(config, recording.first, own, smoothing=True)
            smoother, tracks = engine.smoother(keep_ids=True), defaultdict[int, Track](dict)
            with closing(recording.forwards(recording.first.index)) as frames:
                for frame in frames:
                    smoother.add(step := engine.step(frame))
                    yield Progress(frame.index, step.targets)
            for step in smoother.finish():
                for target in step.targets:
                    tracks[target.id][step.frame] = target
            if self.detected:
                self._found.clear()
            self._found[key] = dict(tracks)
        return self._found[key]

    def _sweep(self, readings: Iterable[Reading], direction: int) -> Work:
        """Give every reading its frames, decoding each only once where several want it."""
        wanted = {one: first for one in readings if (first := next(one, None)) is not None}
        with closing(Cursor(self._recording, direction)) as frame_at:
            while wanted:
                index = (min if direction > 0 else max)(wanted.values())
                frame = frame_at(index)
                for reading in [one for one, at in wanted.items() if at == index]:
                    try:
                        while wanted[reading] == index:
                            wanted[reading] = reading.send(frame)
                    except StopIteration:
                        del wanted[reading]
                yield Progress(index, [*self._news.values()])
                self._news.clear()

    def _read_all(self, marks: Sequence[Mark]) -> Work:
        while not self._recording.complete:
            self._recording.reach(self._recording.span.stop)
            yield Progress(self._recording.span[-1], ())
        self.check(marks)

    def _pass(self, mark: Mark, direction: int) -> Pass:
        colours = self._colours()
        colour = colours[0] if len(colours) == 1 else dict(enumerate(colours, 1)).get(mark.id)
        key = mark.frame, mark.place, mark.size, direction, colour
        run = self._passes.pop(key, None)
        if run is None:
            run = Pass(
                mark,
                direction,
                partial(self._engine, colour),
                self._news,
                not (self.detected or colour),
            )
        self._passes[key], run.mark = run, mark
        self._in_use.append(run)
        return run

    def _colours(self) -> list[TargetSettings]:
        """Each colour that is followed as one target, in the order of their ids."""
        target = self.config.target
        each = [TargetSettings(colour=(one,)) for one in target.colour]
        each += [TargetSettings(hsv=target.hsv)] * bool(target.hsv)
        each += [TargetSettings(learned=target.learned)] * bool(target.learned)
        return [] if self.detected else each

    def _aimed(self, target: TargetSettings) -> Config:
        return self.config.model_copy(
            update={"target": target, "lead": 0.0, "calibration": None, "names": {}}
        )

    def _engine(self, colour: TargetSettings | None, place: Box | Point, frame: Frame) -> Engine:
        chosen = {"box" if len(place) == 4 else "points": (place,)}
        config = self._aimed((colour or TargetSettings()).model_copy(update=chosen))
        config, own = config.changed("tracks", count="auto"), self._own
        if len(place) == 2 or (self.detected and not frame.blank):
            config = config.changed("detector", use=(), network=None, classes=())
            config, own = config.changed("source", detections=None), replace(own, detector=None)
        return Engine(config, frame, own)

    def _rows(self, number: int, legs: Sequence[Leg], marks: Sequence[Mark], span: range) -> Track:
        config, own, model = self.config, self._own, None
        if own.model or config.model.model_fields_set:
            plain = config.changed("filter", name="auto").changed("tracks", association="nearest")
            model = build_filter(plain, self._size, Seeded(0), replace(own, filter=None)).model
        found = best_path(candidates(legs, marks), marks, span)
        times = [self._recording.time(frame) for frame in span]
        track = filled(number, found, span, times, model, config.tracks.coast, self._size)
        if not self.detected and np.isfinite(found.turns).all():
            track = with_orientation(track, found)
        if self.detected or self._colours() or marks[0].size:
            return track
        return {at: replace(one, size=np.zeros(2)) for at, one in track.items()}


def _held(track: Track, marks: Sequence[Mark], span: range | None, size: Array) -> Track:
    """A track without what it has while it is marked out of view. Through `span`, if that is given,
    and else at each such mark, it waits at its last row, as lost."""
    away = set[int]()
    for mark, end in zip(marks, [*(one.frame for one in marks[1:]), None], strict=False):
        if not mark.place:
            away |= {at for at in track if at >= mark.frame and (end is None or at < end)}
    kept = {at: one for at, one in track.items() if at not in away}
    if not track:
        return kept
    anywhere, last = np.diag((size / 3) ** 2), (kept or track)[min(kept or track)]
    gone = {one.frame for one in marks if not one.place}
    for frame in sorted({*kept, *gone}) if span is None else span:
        last = kept.get(frame, last)
        if frame not in kept:
            kept[frame] = replace(
                last,
                status="lost",
                velocity=np.zeros(2),
                covariance=anywhere,
                confidence=0.0,
                detection=None,
                listed=False,
            )
    return kept


def _obeying(tracks: dict[int, Track], marks: Sequence[Mark]) -> dict[int, Track]:
    """With every row under its track's id, and each marked row exactly at its mark."""
    rows = {
        key: {at: replace(one, id=key, marked=False) for at, one in track.items()}
        for key, track in tracks.items()
    }
    for mark in marks:
        if (one := rows.get(mark.id, {}).get(mark.frame)) is None:
            continue
        if mark.place:
            size = np.array(mark.size) if mark.size else one.size
            one = replace(
                one,
                status="tracking",
                position=mark.box[:2],
                size=size,
                confidence=1.0,
                listed=True,
            )
        rows[mark.id][mark.frame] = replace(one, marked=True)
    return rows
