"""When a track is born, reported, lost and ended, for an open number of objects."""

import logging
from collections.abc import Sequence

import numpy as np

from tracker.core.arrays import Array
from tracker.core.errors import UsageError
from tracker.core.evidence import Evidence
from tracker.core.odds import score_log_odds
from tracker.tracks import existence
from tracker.tracks.association import Association
from tracker.tracks.ids import Ids
from tracker.tracks.policy import Policy, Timing
from tracker.tracks.recovery import return_odds
from tracker.tracks.scan import Scan
from tracker.tracks.table import TrackTable, mean_sides, or_point
from tracker.tracks.terms import Term

_log = logging.getLogger(__name__)
MOST_TRACKS = 10_000
"""Bounds the time and memory of a frame when a detector floods it with detections."""
_WORTH_KEEPING = 0.002
"""The existence probability below which a track is not born, or ends. Lower gives faint things a
chance, at the cost of many tentative tracks on clutter."""
_CONFIRMED = 0.8
"""The probability of being real from which a track is reported. Higher reports later; lower reports
more clutter."""
_DOUBTFUL = 0.5
"""A track that follows something this unlikely to be real is no longer reported. It is below the
probability that confirms a track, so that one on the border does not flicker."""
_FAINTEST_BEST = 0.2
"""A detector whose best score so far is lower has more likely seen nothing yet than it is timid."""
_FIRST_STRIDE = 0.6
"""A new track's scale, in its own sizes per frame. With the model's prior, its unknown velocity is
about a third of its size a frame. Higher links unrelated detections; lower misses fast things."""
_AT_THE_EDGE = 1.5
"""A track can have left the frame only if it was last seen within this many of its sizes from an
edge. Higher ends tracks that are only hidden; lower keeps fast things that have left."""


class Lifecycle:
    """Initiates, confirms and deletes tracks. `counted` has the kinds that know their number."""

    just_placed = False
    """Whether the tracks were told where they are in the frame that comes next."""
    _prior_odds = 0.0

    def __init__(self, table: TrackTable, policy: Policy, ids: Ids) -> None:
        self._table, self.policy, self.timing, self._ids = table, policy, Timing(policy), ids
        self._crowded, self.ever_found, self._best_score = False, False, 0.0
        self.origins: dict[int, tuple[float, Array]] = {}
        """For each id that is new in this frame: its track's age, and where that began."""

    def noise_scales(self) -> Array:
        """The lengths that default process noise is a multiple of. What is large, or has lately
        been fast, can also swerve more."""
        sides, slowness = mean_sides(self._table.sizes), self.timing.slowness
        scales = np.maximum(sides, 3 * slowness * self._table.speeds - 4 * sides)
        return np.asarray(scales * slowness**-1.5)

    def predict(self, elapsed_s: float) -> None:
        """Let tracks hide, come back or leave. `elapsed_s` is 0 if too long to predict across."""
        self.origins = {}
        dt, forget_s = np.divide((self.timing.dt, self.timing.forget_s), self.timing.slowness)
        existence.predict(self._table, dt, forget_s, self._outside(), ~self.immortal())

    def takes_as_given(self, evidence: Evidence) -> bool:
        """Settle the frame if it leaves nothing to infer, and say whether it did."""
        return False

    def admit(self, scan: Scan) -> None:
        """Prepare for these detections, or refuse them."""
        if not np.isfinite(scan.batch.positions).all():
            raise UsageError(
                "With many targets, detections must measure x and y. Or set tracks.count=1."
            )

    def accounted_for(self) -> bool:
        """Whether no object is known to be missing in this frame."""
        return True

    def births(self, association: Association, detected: Array, terms: Sequence[Term]) -> Array:
        """The probability that each detection is a new object."""
        table, pairs, scan = self._table, association.hypotheses, association.hypotheses.scan
        claims = association.probabilities * table.seen[pairs.tracks]
        births = scan.births * (1 - np.bincount(pairs.detections, claims, len(scan.batch)))
        births[table.pairs()[1]] = 0
        if len(new := (births > _WORTH_KEEPING / 2).nonzero()[0]):
            odds = births[new] * np.exp(sum(term.birth_odds(scan, new) for term in terms))
            births[new] = odds / (odds + 1 - births[new] + 1e-300)
        return np.asarray(births)

    def start(self, scan: Scan, chances: Array) -> None:
        """Start a tentative track on each detection with a fair chance of being a new object."""
        table, batch = self._table, scan.batch
        self._best_score = batch.scores.max(initial=self._best_score)
        if (least := self.policy.start_score) is not None:
            chances = np.maximum(chances, 2 * _WORTH_KEEPING * (chances > 0))
            chances *= batch.scores >= least
        chosen = (chances > _WORTH_KEEPING).nonzero()[0]
        if len(chosen) > (room := MOST_TRACKS - len(table)):
            if not self._crowded:
                _log.warning(
                    "More than %d targets: the weakest new ones are left out.", MOST_TRACKS
                )
            chosen, self._crowded = chosen[np.argsort(-chances[chosen])[:room]], True
        if len(chosen):
            table.add(batch, chosen, chances[chosen], self._first_scales(batch.sizes[chosen]))

    def confirm(self, terms: Sequence[Term], area: float) -> None:
        """Give each probable track an id: that of the one it continues, or else a new one."""
        table = self._table
        if not len(waiting := (table.seen & (table.ids == 0)).nonzero()[0]):
            return
        real = self._wanted()
        waiting = waiting[real[waiting] > _DOUBTFUL]
        for row in waiting[np.argsort(-self._ranks(waiting, real), kind="stable")].tolist():
            old, chance = self._predecessor(row, real[row], terms, area)
            # Whatever is there from the first frame has had no time to wait.
            ripe = table.ages[row] >= self.policy.confirm_s - 1e-6 or not self.timing.usual
            confirmed = self._has_room() and ripe and real[row] >= _CONFIRMED
            if chance > (0.5 if confirmed else _CONFIRMED):
                self._report(row, old)
            elif confirmed:
                self._report(row, None)

    def end(self) -> None:
        """Delete tracks that are improbable or too long unseen, unless they are `immortal`."""
        table = self._table
        recent = table.unseen <= self.timing.forget_s
        table.keep((table.existence > _WORTH_KEEPING) & recent | self.immortal())

    def immortal(self) -> Array:
        """Which tracks never end."""
        return np.zeros(len(self._table), bool)

    def lost(self) -> Array:
        """Which tracks have been unseen for too long to follow their prediction."""
        return np.asarray(self._table.unseen > self.timing.coast_s)

    def shown(self) -> tuple[Array, Array]:
        """Which tracks to report, and the probability that each is on a real object."""
        table = self._table
        shown, real = (table.ids > 0) & ~self.lost(), existence.real(table, self.timing.slowness)
        if np.count_nonzero(shown & table.seen & (real <= _DOUBTFUL)):
            shown &= ~table.seen | (self._wanted() > _DOUBTFUL)
        return shown, real

    def _wanted(self) -> Array:
        """The probability that each track is one to report."""
        policy, best, prior_odds = self.policy, self._best_score, self._prior_odds
        if policy.start_score is not None:
            return self._table.existence
        if _FAINTEST_BEST < best < policy.sure_score:
            prior_odds += float(score_log_odds(policy.sure_score) - score_log_odds(best))
        return existence.real(self._table, self.timing.slowness, prior_odds)

    def _first_scales(self, sizes: Array) -> Array:
        """The lengths that the priors of new tracks are multiples of."""
        return _FIRST_STRIDE / max(self.timing.usual or 0.1, 0.02) * mean_sides(sizes)

    def _ranks(self, waiting: Array, real: Array) -> Array:
        return np.asarray(real[waiting])

    def _has_room(self) -> bool:
        return True

    def _predecessor(
        self, row: int, real: float, terms: Sequence[Term], area: float
    ) -> tuple[int, float]:
        """The track that a newcomer most likely continues, and the probability that it does."""
        table = self._table
        if self.policy.alike and self._has_room():
            return -1, 0.0
        missing = (
            (table.ids > 0) & ~table.seen & (table.unseen > self._together_s(row))
        ).nonzero()[0]
        if not len(missing):
            return -1, 0.0
        odds = return_odds(table, missing, row, terms, area, self._strayed(missing))
        total = odds.sum()
        return int(missing[odds.argmax()]), real * total / (1 - real + real * (self._new() + total))

    def _together_s(self, row: int) -> float:
        """A track that was seen within so many seconds was seen beside this, and is not it."""
        return float(self._table.ages[row])

    def _strayed(self, missing: Array) -> Array | float:
        """The probability that each missing object may be anywhere by now."""
        return 0.0

    def _new(self) -> float:
        """How often something new appears, against the usual rate."""
        return 1.0

    def _report(self, row: int, old: int | None) -> None:
        table, beliefs, self.ever_found = self._table, self._table.beliefs, True
        table.ids[row] = next(self._ids) if old is None else table.ids[old]
        earlier = None if old is None else beliefs.member(old)
        if old is None and table.ages[row]:
            self.origins[int(table.ids[row])] = table.ages[row], table.first_places[row].copy()
        table.restarted[row] |= beliefs.promote(row, table.batch[table.detections[row]], earlier)
        if old is not None:
            table.ids[old] = table.existence[old] = 0

    def _outside(self) -> Array | float:
        """How surely each track has left the frame, from 0 to 1, by how many standard deviations it
        is predicted beyond the edge."""
        (places, covariances), size = self._table.beliefs.places(), self.policy.frame_size
        beyond = np.maximum(-places, places - size)
        if not (self.policy.bounded and np.count_nonzero(beyond > 0)):
            return 0.0
        sigmas = (beyond / np.sqrt(covariances.diagonal(0, 1, 2) + 1e-9)).max(axis=1)
        # One that vanished far from any edge was hidden, wherever its last velocity would take it.
        last, sizes = self._table.last_places, or_point(self._table.sizes)
        margins = (np.minimum(last, size - last) / sizes).min(axis=1)
        return np.asarray(np.tanh(np.maximum(sigmas, 0)) * (margins < _AT_THE_EDGE))
