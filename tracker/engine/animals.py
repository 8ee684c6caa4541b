"""Builds the animal detector, which needs the count, the arenas and a look at the recording."""

import logging
from pathlib import Path

import numpy as np

from tracker.catalogue import part
from tracker.config.schema import Config
from tracker.core.arrays import Array, Image
from tracker.core.errors import UsageError
from tracker.core.evidence import Detection
from tracker.core.frame import Frame
from tracker.detectors.animals.arenas import Arenas
from tracker.detectors.animals.detector import AnimalDetector
from tracker.detectors.base import NoDetector
from tracker.detectors.context import DetectorContext
from tracker.engine.managers import Enclosure
from tracker.engine.own_parts import OwnParts
from tracker.engine.sources import open_source
from tracker.sources.sampling import grey_samples
from tracker.tracks.bodies import Arena

_log = logging.getLogger(__name__)
_MOST_ANIMALS = 1000
"""Animals. A chosen cap: each is tracked in every frame, so a mistyped count would stall a run."""


def build_animals(
    config: Config, first: Frame, size: Array, mask: Array | None, own: OwnParts
) -> tuple[AnimalDetector, Enclosure]:
    """Return the animal detector, and where the animals are kept."""
    if config.detector.use != ("animals",) or not config.target.empty:
        raise UsageError(
            "The animals detector works alone, and finds its own targets. "
            "Leave out --colour, --box and other detectors."
        )
    arenas, count = (
        Arenas.of(np.ones(size[::-1], bool) if mask is None else mask),
        config.tracks.count,
    )
    if count == "auto":
        count = max(len(arenas), len(own.animals_at))
        _log.info("Following %d in all. For another number, add --set tracks.count=N.", count)
    if count == "any" or count > _MOST_ANIMALS:
        raise UsageError(
            f"Say how many animals there are, up to {_MOST_ANIMALS}: --set tracks.count=N."
        )
    samples = _look_ahead(config, size) if own.from_source else []
    anywhere = np.diag((size / 3) ** 2) / len(arenas)
    homes, centres = arenas.homes(count), np.vstack([size / 2, arenas.centres])
    expected = [Detection(place, anywhere, score=0.0) for place in centres[homes]]
    enclosure = Enclosure(Arena(arenas.at, arenas.capacity(count), homes), expected)
    marked = np.reshape(own.animals_at, (-1, 2))
    return AnimalDetector(count, arenas, samples, first.captured is not None, marked), enclosure


def _look_ahead(config: Config, size: Array) -> list[Image]:
    """Grey frames from across the recording. A camera, stream or pipe cannot be read twice, so it
    gives none."""
    settings = config.source
    path = Path(settings.location or "webcam").expanduser()
    if not settings.location or not (path.is_file() or path.is_dir()):
        return []
    with open_source(config.changed("source", depth=None)) as source:
        if source.live:
            return []
        samples = grey_samples(source, settings.start, settings.duration, int(size.prod()))
    return [one for one in samples if one.shape == tuple(size[::-1])]


@part()
def animals(context: DetectorContext) -> NoDetector:
    """A known number of animals under a fixed camera.

    They need their arenas and a survey, so `build_animals` is called wherever there are pictures to
    search. This is what is left when the detections are given.
    """
    return NoDetector()
