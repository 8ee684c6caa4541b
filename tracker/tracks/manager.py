"""One manager for a colour, a box or a crowd: they differ only in the parts that it is given.

predict -> hypothesise -> associate -> correct -> start, recover, end
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tracker.core.boxes import overlap
from tracker.core.evidence import Detection, Evidence
from tracker.core.step import Target
from tracker.core.warp import Warp
from tracker.tracks import existence
from tracker.tracks.association import Associator
from tracker.tracks.correction import Correction
from tracker.tracks.hypotheses import hypothesise
from tracker.tracks.lifecycle import Lifecycle
from tracker.tracks.report import Reporter
from tracker.tracks.scan import PAD
from tracker.tracks.sensor import SensorModel
from tracker.tracks.table import TrackTable, mean_sides
from tracker.tracks.terms import Term

_SAME_THING = 0.3
"""The overlap at which a box that the user draws is taken to be around a track."""


@dataclass
class TrackManager:
    """Keeps the tracks of one detector. In each frame, call `predict`, `correct` and `targets`."""

    table: TrackTable
    sensor: SensorModel
    terms: Sequence[Term]
    associator: Associator
    correction: Correction
    lifecycle: Lifecycle
    reporter: Reporter = field(default_factory=Reporter)

    def predict(self, dt: float, camera: Warp | None) -> None:
        """Move beliefs and existence `dt` seconds on, and through the camera's motion."""
        table, lifecycle, timing = self.table, self.lifecycle, self.lifecycle.timing
        if lifecycle.just_placed:
            return
        step = timing.tick(dt)
        if step < dt:
            table.keep(lifecycle.immortal())
        self._move(step, dt / timing.slowness)
        self.carry(camera)
        lifecycle.predict(0 if step < dt else dt)
        self.sensor.predict(dt / timing.slowness)
        self.reporter.begin_frame(table, step, camera)

    def correct(self, evidence: Evidence) -> None:
        """Associate the frame's detections with tracks, correct those, then start and end some."""
        table, sensor, lifecycle, terms = self.table, self.sensor, self.lifecycle, self.terms
        if lifecycle.takes_as_given(evidence):
            return
        scan = sensor.assess(self.correction.inspected(table, evidence), table)
        lifecycle.admit(scan)
        exposures = math.prod(term.exposures(table) for term in terms)
        chances = existence.detection_chances(table, sensor.detection_probability * exposures)

        hypotheses = hypothesise(table, scan, chances, terms, self.associator.slack)
        association = self.associator.associate(table, hypotheses)
        scan = association.hypotheses.scan
        sensor.noise.learn(table, association)
        detected = self.correction.correct(table, association)
        existence.update(table, chances, detected)

        births = lifecycle.births(association, detected, terms)
        sensor.learn(scan, table, detected, births, lifecycle.accounted_for())
        lifecycle.start(scan, births)
        taken = table.pairs()
        for term in terms:
            term.observe(table, scan, *taken)
        table.observe(scan)
        lifecycle.confirm(terms, sensor.area)
        lifecycle.end()

    def place(self, number: int, detection: Detection) -> None:
        """Put the track of this id where the user says. If another is there, the two change ids."""
        table, box = self.table, np.append(detection.position, detection.size)
        row, shared = int((table.ids == number).argmax()), overlap(table.boxes, box) * table.seen
        if shared.max() > _SAME_THING and table.ids[other := int(shared.argmax())]:
            table.ids[[row, other]] = table.ids[[other, row]]
            return
        table.beliefs.restart(row, detection, table.beliefs.member(row))
        table.traits[row, :2], table.sizes[row] = np.log(detection.size + PAD), detection.size
        table.existence[row] = table.visibility[row] = table.seen[row] = table.restarted[row] = 1
        table.unseen[row], table.last_places[row] = 0, detection.position
        table.keep((shared <= _SAME_THING) | (table.ids > 0))

    def carry(self, camera: Warp | None) -> None:
        """Move every track as the picture has moved."""
        if camera is not None and len(self.table):
            self.table.beliefs.move(camera)
            self.table.last_places = camera.apply(self.table.last_places)

    def targets(self, hidden: bool = False) -> tuple[Target, ...]:
        """The targets to report, or else the `hidden` ones: not confirmed, or long unseen."""
        shown, real = self.lifecycle.shown()
        rows = (~shown if hidden else shown).nonzero()[0]
        return self.reporter.targets(self.table, rows, real, self.lifecycle.lost(), self.terms)

    def _move(self, dt: float, scene_dt: float) -> None:
        table, lifecycle, noise = self.table, self.lifecycle, self.sensor.noise
        sizes, speeds = table.sizes, np.hypot(*table.velocities.T)
        table.speeds = np.maximum(table.speeds * math.exp(-scene_dt), speeds)
        # A thing seen once may be going at any speed, up to about its own size in a frame.
        once = table.sightings == 1
        rates = np.where(once, mean_sides(sizes) / (dt or 1), speeds)
        manoeuvre = -math.expm1(-lifecycle.policy.manoeuvres_per_s * min(scene_dt, 0.5))
        table.shifts[:] = 0
        if (scales := noise.foresee(table, dt)) is None:
            scales = lifecycle.noise_scales()
        else:
            rates = np.zeros(len(table))
        table.beliefs.predict(dt, scales, rates, sizes, manoeuvre, noise.motion, noise.jerk)
        travels = (dt * speeds) ** 2 + once * table.beliefs.places()[1][:, 0, 0]
        table.age(lifecycle.timing.dt, scene_dt, travels, noise.resizing)
