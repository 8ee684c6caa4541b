"""Accuracy may not fall below its floors, and each stage is shown to be needed to reach them."""

from functools import lru_cache

import numpy as np
import pytest
import scenes

from tracker.detectors.appearance import model
from tracker.detectors.appearance.correlation import CorrelationFilter
from tracker.detectors.appearance.drift import DriftMonitor
from tracker.detectors.appearance.redetection import Redetector
from tracker.detectors.edges import detector as edges
from tracker.models import shapes
from tracker.tracks import chosen, existence, lifecycle

FLOORS = {
    "occlusion": 0.75,
    "returning": 0.9,
    "impostor": 0.9,
    "changing": 0.9,
    "morphing": 0.9,
    "look_alike": 0.9,
    "kicked": 0.85,
    "vanishing": 0.85,
    "jumping": 0.85,
    "crossing": 0.8,
    "clutter": 0.85,
}
TAKES = {"occlusion": 12, "morphing": 6, "crossing": 12}
"""Four otherwise. Each has its own seed and first box, and these scenes vary the most. A take of
`occlusion` scores about 1 or -0.3, as rounding may decide, so it needs many."""


def by_height_alone(self, image, peak, memory):
    return model.NO_MATCH + model._PER_SHARE * self.share(peak)


# The scene that shows it, and what to replace to switch it off.
STAGES = {
    "drift check": ("occlusion", DriftMonitor, "check", lambda *_: None),
    "verification": ("impostor", model.AppearanceModel, "odds", by_height_alone),
    "re-detection": ("returning", Redetector, "guesses", lambda self, image, centre, *_: [centre]),
    "memory": ("morphing", CorrelationFilter, "remember", lambda *_: None),
    "look-alikes": (
        "look_alike",
        chosen.OneTarget,
        "births",
        lambda self, taken, *_: 0 * taken.hypotheses.scan.births,
    ),
    "jolts": ("kicked", shapes, "_JOLTS_PER_S", 0.0),
    "doubt of an outline": ("vanishing", edges, "_EVEN_SHARE", 0.51),
    "recovery": ("jumping", lifecycle, "return_odds", lambda table, missing, *_: 0.0 * missing),
    "existence": ("crossing", existence, "real", lambda table, *_: np.ones(len(table))),
}


@lru_cache(maxsize=1)
def takes(name):
    return [getattr(scenes, name)(seed) for seed in range(TAKES.get(name, 4))]


def accuracy(name, **arguments):
    return np.mean([scene.accuracy(**arguments) for scene in takes(name)])


@pytest.mark.parametrize("name", FLOORS)
def test_accuracy_stays_above_its_floor(name):
    assert accuracy(name) >= FLOORS[name]


@pytest.mark.parametrize("stage", STAGES)
def test_without_any_one_stage_it_does_not(stage, monkeypatch):
    name, *replacement = STAGES[stage]
    monkeypatch.setattr(*replacement)
    assert accuracy(name) < FLOORS[name]
