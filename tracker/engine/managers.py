"""Composes a track manager from likelihood terms, an associator and a lifecycle.

This is the one place that asks what kind of run it is. The manager never does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.config.schema import Config
from tracker.core.arrays import POSITION, Array
from tracker.core.evidence import Detection
from tracker.core.sensor import Sensor
from tracker.filters.base import SampleFilter
from tracker.tracks import bodies, crowd, movers, terms
from tracker.tracks.association import Associator, Joint, Nearest
from tracker.tracks.beliefs import Beliefs
from tracker.tracks.chosen import Labelled, MostProminent, OneTarget
from tracker.tracks.correction import Correction, JudgedCorrection
from tracker.tracks.counted import Enclosed, KnownNumber
from tracker.tracks.fragments import Fragmenting
from tracker.tracks.ids import Ids
from tracker.tracks.lifecycle import Lifecycle
from tracker.tracks.manager import TrackManager
from tracker.tracks.noise import BoxNoise, CrowdNoise, Noise, StatedNoise
from tracker.tracks.policy import Policy
from tracker.tracks.report import Reporter
from tracker.tracks.sensor import SensorModel
from tracker.tracks.sharing import Sharing
from tracker.tracks.steps import StepNoise
from tracker.tracks.table import TrackTable

BOX_TRAITS = 0.52
"""For a crowd's boxes, the weight of a mismatch in size and score. Fitted."""
CONFUSION = 1.8
"""For a crowd's boxes: see `Nearest.confusion`. Fitted."""
_BOX_MATCH = 1.0
"""For a crowd's boxes, the log odds of a perfect match in size and score against a chance one.
Higher favours continuing a track over starting one."""
_WORTH_LISTING = 0.64
"""The confidence from which an unseen box is listed in formats that cannot mark a guess. Above a
half, so that a listed guess is more often a hit than a false alarm."""
_SURE_SCORE = 0.8
"""What someone else's detector is taken to mean by its best score, if that is lower."""
_UNBORN_IF_COUNTED = 9.0
"""Objects that have no track at first, for each that has. Many, as the count vouches for them."""
_LEAST_AREA = 640 * 480
"""Square pixels over which clutter is spread, at the least, when the frame's size is unknown: a
usual webcam's. A backdrop that just holds a few boxes would make clutter seem dense."""


@dataclass(frozen=True)
class Enclosure:
    """Where a known number of animals are kept."""

    arena: bodies.Arena
    expected: list[Detection]
    """Where each may be, before it is seen."""


@dataclass(frozen=True)
class Task:
    """What one manager is to follow, and with what."""

    sensor: Sensor
    count: int | None
    """How many objects there are, if that is known."""
    chosen: Detection | None = None
    """The one target, as it is in the first frame."""
    points: Sequence[Detection] = ()
    """Chosen points, as they are in the first frame."""
    named: bool = False
    """Whether it is asked for by its colour, so that the most prominent is meant."""
    enclosure: Enclosure | None = None
    outside: bool = False
    """Whether the detections are someone else's."""
    slow: bool = False
    """Whether the detector misses frames, so that long intervals are no time-lapse."""

    @property
    def alone(self) -> bool:
        """Whether one target is to be told from its look-alikes."""
        return self.count == 1 and not (self.enclosure or self.points)

    @property
    def picked(self) -> bool:
        """Whether the user chose each of its targets."""
        return self.alone or bool(self.points)

    @property
    def crowd(self) -> bool:
        """Whether it is many things, each seen whole."""
        return self.sensor.rigid and not self.alone


@dataclass(frozen=True)
class Composer:
    """Builds the manager for one task."""

    config: Config
    size: Array
    bounded: bool
    task: Task

    def manager(self, beliefs: Beliefs, ids: Ids, keep_states: bool) -> TrackManager:
        """A manager with these beliefs. If it is to `keep_states`, its targets carry them."""
        task, settings, table = self.task, self.config.tracks, TrackTable(beliefs)
        area = self.size.prod() if self.bounded else max(self.size.prod(), _LEAST_AREA)
        unborn = 0.0 if task.chosen or task.points else _UNBORN_IF_COUNTED if task.count else 1.0
        sensor = SensorModel(
            float(area), self._noise(), unborn, settings.detection_probability, settings.clutter
        )
        literal, judge = self._stated_noise() is not None, task.sensor.judge
        correction = (
            JudgedCorrection(self.size, literal, judge=judge)
            if judge
            else Correction(self.size, literal)
        )
        reporter = Reporter(
            ids.reserved or 0,
            task.outside,
            detailed=keep_states or task.slow,
            predictions=task.alone,
            least_listed=0.0 if task.picked else _WORTH_LISTING if task.crowd else math.inf,
        )
        cues = self._terms()
        associator = self.associator(beliefs, sensor, cues)
        lifecycle = self._lifecycle(table, ids)
        return TrackManager(table, sensor, cues, associator, correction, lifecycle, reporter)

    def _terms(self) -> list[terms.Term]:
        task = self.task
        if task.enclosure:
            return [task.enclosure.arena, bodies.Area(), bodies.Heading()]
        if task.points:
            return [terms.Owners(), terms.Orientation()]
        if task.sensor.alike:
            return [terms.Traits(terms.RESHAPED)]
        floor = -math.inf if task.sensor.rigid else terms.RESHAPED
        traits = terms.Traits(floor, *(BOX_TRAITS, _BOX_MATCH) if task.crowd else ())
        flicker_s = task.sensor.flicker_s * (self.config.tracks.confirm is None)
        cues = [
            (traits, True),
            (terms.Classes(), True),
            (terms.Appearance(), not task.alone),
            (terms.SizeRarity(), task.count),
            (terms.LookAlikes(), task.alone),
            (terms.Orientation(), task.sensor.turns),
            (movers.Continuity(), task.sensor.fragments),
            (movers.LocalClutter(self.size, flicker_s), task.sensor.flicker_s and not task.alone),
            (crowd.Footing(), task.crowd),
            (crowd.Occlusion(), task.crowd),
            (crowd.SecondBoxes(), task.crowd),
        ]
        return [term for term, applies in cues if applies]

    def associator(
        self, beliefs: Beliefs, model: SensorModel, cues: Sequence[terms.Term]
    ) -> Associator:
        """The associator that is set, or the joint one, which samples need."""
        task, sampled = self.task, isinstance(beliefs.chosen_filter, SampleFilter)
        joint = sampled or self.config.tracks.association != "nearest"
        learned = task.crowd and self._stated_noise() is None
        inner = Joint() if joint else Nearest(CONFUSION * learned)
        if task.sensor.divide and not task.alone:
            return Sharing(inner, task.sensor.divide, task.sensor.fragments, model, cues)
        return crowd.Shaken(inner) if task.crowd else inner

    def _lifecycle(self, table: TrackTable, ids: Ids) -> Lifecycle:
        task, settings = self.task, self.config.tracks
        free = not (task.picked or task.enclosure)
        policy = Policy(
            frame_size=self.size,
            bounded=self.bounded,
            coast_s=settings.coast,
            forget_s=max(settings.forget, settings.coast),
            stated=frozenset(settings.model_fields_set),
            confirm_s=(settings.confirm or 0) * free,
            start_score=settings.start_score if free else None,
            sure_score=_SURE_SCORE * (task.outside and free),
            manoeuvres_per_s=settings.manoeuvres,
            time_lapse=not task.slow,
            alike=task.sensor.alike and free,
        )
        if task.enclosure:
            return Enclosed(table, policy, ids, task.enclosure.expected)
        if task.points:
            return Labelled(table, policy, ids, task.points)
        if task.count is None:
            return (Fragmenting if task.sensor.fragments else Lifecycle)(table, policy, ids)
        if task.count > 1:
            return KnownNumber(table, policy, ids, task.count)
        if task.named and not task.chosen:
            return MostProminent(table, policy, ids, task.sensor.prominence)
        one = OneTarget(table, policy, ids, task.sensor.certain_score)
        if task.chosen:
            one.choose(_as_learned(task.chosen) if task.sensor.turns else task.chosen)
        return one

    def _noise(self) -> Noise:
        if (stated := self._stated_noise()) is not None:
            return StatedNoise(stated)
        model = self.config.model
        adapts_motion = model.noise is None and model.noise_scale == 1
        if self.task.sensor.alike and not self.task.alone:
            return StepNoise(float(self.size.prod()), adapts_motion)
        if self.task.crowd:
            return CrowdNoise(adapts_motion)
        return BoxNoise() if self.task.sensor.rigid else Noise()

    def _stated_noise(self) -> Array | None:
        """The stated covariance of a measured position."""
        given, variance = self.config.model.matrices, self.config.tracks.measurement_noise
        if given and given.measurement_noise and tuple(given.measures) == POSITION:
            return np.array(given.measurement_noise)
        return None if variance is None else variance * np.eye(2)


def _as_learned(box: Detection) -> Detection:
    """A pattern is learned just where its box was drawn. The box's error lasts, and must not be
    taken to explain the first step."""
    return replace(box, covariance=np.eye(2), bias=box.covariance)
