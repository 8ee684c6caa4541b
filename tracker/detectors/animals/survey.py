"""Works out from a few frames what the animals look like, and the ground without them.

Every hypothesis is tried: darker or lighter than the ground, and at every scale. The one that shows
N good bodies and no more wins. At too fine a scale, every leg is as good as the next.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from tracker.core.arrays import Array, Image
from tracker.detectors.animals.arenas import Arenas
from tracker.detectors.animals.candidates import Candidate, candidates_by_scale
from tracker.vision.patches import Patch, halved

_FAINTEST = 5.0
"""The least contrast of a body, in grey levels, so that compression marks in a clean video fail."""
_NOISE_SIGMAS = 4.0
"""The same in standard deviations of the noise, which seldom reaches four of them."""
_ALIKE = 0.5
"""How much animals of one recording differ, in log area and log contrast. Wider admits still dirt
as an animal; narrower refuses a small animal at rest."""
_UNFIT = 0.12
"""A share of a good candidate's votes, below which another is no animal. Higher drops a small or
faint animal; lower fills an empty well."""
_SURPLUS, _DOUBTFUL = 0.8, 0.6
"""How much the candidates that are left over count against a choice, and the share of its merit
from which they put it in doubt."""
_PLAIN = 0.7
"""The share of the best candidate's merit from which another is about as clear."""
_SMALL = 0.25
"""The quantile of the animals' sizes that the picture is prepared for, lest one be lost."""
_EDGE = 0.42
"""The share of a body's peak contrast at which it is taken to end. A blurred edge lies near a half;
lower joins neighbours, and higher breaks up a pale body."""
_LEAST_WIDTH = 6.0
"""Pixels across a body that halving a picture must leave. Fewer is faster, but blurs its shape."""


@dataclass(frozen=True)
class Survey:
    """What was found out about a recording: its empty background, and its animals."""

    light: bool
    """Whether the animals are lighter than the ground. If so, pictures are inverted."""
    halvings: int
    ground: Image
    edge: float
    """The share of the ground's brightness by which a pixel is darker at a body's edge."""
    faintest: float
    area: float
    width: float
    """Of a small animal's body, in the halved pixels."""
    places: Array
    """Where each animal is in the first sample, in frame pixels."""
    doubtful: bool
    """Whether something that was left out is nearly as like an animal as those that were taken."""


def survey(samples: Sequence[Image], count: int, arenas: Arenas, marked: Array) -> Survey | None:
    """Estimates the background, and the animals' size and contrast, from grey frames.

    `marked` are places of animals in the first of them. Returns None if nothing in them could be
    an animal.
    """
    frames, best, most = _evenly_lit(samples), None, 0.0
    tried = sorted({0, len(frames) // 2, len(frames) - 1})[: 1 if len(marked) else 3]
    faintest = max(_FAINTEST, _NOISE_SIGMAS * _noise(frames[0]))
    for light in (False, True):
        ground = _ground(frames, light)
        pictures = [~frames[index] if light else frames[index] for index in tried]
        for bodies in candidates_by_scale(pictures, ground, count, arenas, faintest):
            if len(marked):
                known = _at_marks(bodies[0], marked)
                rest = [one for one in bodies[0] if not any(map(one.holds, marked))]
                chosen = [known + _occupied(rest, count - len(marked), arenas)]
                if sum(many for _, many in known) < len(marked) / 2:
                    continue
            else:
                chosen = [_occupied(each, count, arenas) for each in bodies]
            taken = sum(body.merit for each in chosen for body, _ in each)
            spare = sum(map(_surplus, bodies, chosen)) * (len(marked) < count)
            if (merit := taken - _SURPLUS * spare) > most:
                best, most = (light, ground, chosen, spare > _DOUBTFUL * taken), merit
    if best is None:
        return None
    light, ground, chosen, doubtful = best
    occupied = [one for each in chosen for one in each]
    singles = [body for body, counts in occupied if counts == min(many for _, many in occupied)]
    width = float(np.quantile([_thickness(body.patch) * 2**body.level for body in singles], _SMALL))
    halvings = max(int(math.log2(width / _LEAST_WIDTH)), 0)
    ground = halved(ground, halvings).copy()
    for body, _ in occupied:
        if body.in_ground:
            _erase(ground, body, halvings)
    edge = _EDGE * float(np.median([body.peak / body.brightness for body, _ in occupied]))
    faintest = min(faintest, _EDGE * min(body.peak for body, _ in occupied))
    area = (
        float(np.quantile([body.area / counts for body, counts in occupied], _SMALL)) / 4**halvings
    )
    places = [body.place for body, counts in chosen[0] for _ in range(counts)]
    width, starts = width / 2**halvings, np.reshape(places, (-1, 2))
    return Survey(light, halvings, ground, edge, faintest, area, width, starts, doubtful)


def exposure(image: Image, reference: Image) -> float:
    """How many times as bright as the reference most of a picture is."""
    stride = max(math.isqrt(image.size // 300), 1)
    ratios = ((image[::stride, ::stride] + 8.0) / (reference[::stride, ::stride] + 8.0)).ravel()
    return float(np.partition(ratios, len(ratios) // 2)[len(ratios) // 2])


def _evenly_lit(samples: Sequence[Image]) -> list[Image]:
    """The frames at the exposure of the middle one, without those far darker or brighter."""
    gains = [exposure(one, samples[len(samples) // 2]) for one in samples]
    return [
        one if abs(gain - 1) < 0.005 else cv2.convertScaleAbs(one, alpha=1 / gain)
        for one, gain in zip(samples, gains, strict=True)
        if 0.4 < gain < 2.5
    ]


def _noise(image: Image) -> float:
    """The noise of a pixel in grey levels, after the slight blur that bodies are sought under."""
    rows = image[:: max(len(image) // 64, 1)].astype(np.int16)
    return float(np.median(np.abs(rows[:, 2:] - rows[:, :-2]))) / 2 if rows.shape[1] > 2 else 0.0


def _ground(frames: Sequence[Image], light: bool) -> Image:
    """The brightest that each pixel gets; with many frames the next, in case of glints."""
    first = second = np.zeros_like(frames[0])
    for frame in frames:
        ink = ~frame if light else frame
        first, second = np.maximum(first, ink), np.maximum(second, np.minimum(first, ink))
    return second if len(frames) > 8 else first


def _occupied(bodies: list[Candidate], count: int, arenas: Arenas) -> list[tuple[Candidate, int]]:
    """The candidates that are the animals, each with how many animals it holds.

    Animals are shared out by size, largest quotient first. A body at rest must resemble those that
    move.
    """
    if count < 1 or not (bodies := [one for one in bodies if one.arena]):
        return []
    traits = np.log([(one.area, one.contrast) for one in bodies])
    moved, merits = np.array([(one.moved, one.merit) for one in bodies]).T
    votes = np.array([one.area**0.75 * one.quality for one in bodies])
    if moved[best := merits.argmax()] > 0.5:
        unlike = (((traits - traits[best]) / _ALIKE) ** 2).sum(axis=1)
        votes *= np.maximum(moved, np.exp(-unlike / 4))
    # What is as clear as the best, and has left its place, is an animal whatever its size.
    plain = (merits > _PLAIN * merits[best]) & np.array([one.left for one in bodies])
    least = _PLAIN * votes.max() * merits / merits[best] * plain
    counts, homes = np.zeros(len(bodies), int), np.array([one.arena for one in bodies])
    for _ in range(count):
        claims = np.maximum(votes / (1 + 1.5 * counts), least * (counts == 0))
        claims[np.bincount(homes, counts)[homes] >= arenas.capacity(count)] = 0
        counts[claims.argmax()] += claims.max() > 0
    # An empty well has a best candidate too.
    each = np.maximum(votes / np.maximum(counts, 1), least)
    counts[each < _UNFIT * np.percentile(each[counts > 0], 75)] = 0
    return [(one, int(many)) for one, many in zip(bodies, counts, strict=True) if many]


def _at_marks(bodies: list[Candidate], marked: Array) -> list[tuple[Candidate, int]]:
    """The best candidate under each mark, which is an animal whether or not it has moved."""
    counts: Counter[int] = Counter()
    for place in marked:
        under = [at for at, one in enumerate(bodies) if one.holds(place)]
        counts.update(sorted(under, key=lambda at: -bodies[at].quality)[:1])
    return [(replace(bodies[at], moved=1, left=True), many) for at, many in counts.items()]


def _surplus(bodies: list[Candidate], chosen: list[tuple[Candidate, int]]) -> float:
    """The merit of as many again as were chosen, from the best that were not."""
    taken = {id(body) for body, _ in chosen}
    rest = sorted((one.merit for one in bodies if one.arena and id(one) not in taken), reverse=True)
    return sum(rest[: len(chosen)])


def _thickness(patch: Patch) -> float:
    depth = cv2.distanceTransform(np.pad(patch.inside, 1), cv2.DIST_L2, 3)
    return max(2 * float(depth.max()) - 1, 1)


def _erase(ground: Image, body: Candidate, halvings: int) -> None:
    """Takes an animal that has not left its place out of the ground."""
    scale, patch = 2.0 ** (body.level - halvings), body.patch
    thickness = scale * _thickness(patch)
    side = 2 * round(thickness) + 5
    corner = np.maximum(scale * np.array([patch.left, patch.top]) - 2 * side, 0).astype(int)
    end = scale * np.add((patch.left, patch.top), patch.inside.shape[::-1]) + 2 * side
    part = ground[corner[1] : int(end[1]), corner[0] : int(end[0])]
    outline = np.round((patch.outline + 0.5) * scale - 0.5 - corner).astype(np.int32)
    drawn = cv2.drawContours(np.zeros_like(part), [outline], 0, [255], cv2.FILLED)
    covered = cv2.dilate(drawn, np.ones((side // 2 | 1,) * 2, np.uint8)) > 0
    closed = cv2.morphologyEx(part, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
    covered &= closed - part > _EDGE / 2 * body.peak
    part[covered] = closed[covered]
