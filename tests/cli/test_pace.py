"""A live run that cannot keep up."""

import time

import numpy as np
from helpers import sprite, wall, with_sprite

from tracker.cli.run import pace
from tracker.config.schema import Config
from tracker.core.frame import Frame
from tracker.engine.engine import Engine


def verdicts(took):
    judge = pace.Pace()
    return [judge.behind(k / 30, took(k), 1 / 30) for k in range(100)]


def test_only_a_lasting_lag_counts():
    assert not any(verdicts(lambda k: 0.5 if k % 20 == 0 else 0.02))
    assert verdicts(lambda k: 0.05).index(True) in (60, 61)


def test_a_mover_keeps_its_id_and_its_place_at_a_lower_resolution():
    ground, path = wall(1280, 720), [(200 + 9 * k, 360) for k in range(70)]
    images = (with_sprite(ground, at, sprite(90, 90)) if at[0] > 230 else ground for at in path)
    engine, coarsened = Engine(Config(), Frame(0, 0, ground)), []
    for k, image in enumerate(images):
        targets = engine.step(Frame(k, k / 30, image)).targets
        coarsened += [engine.coarsen() for _ in range(3 * (k == 30))]
    assert coarsened == [True, True, False] and [one.id for one in targets] == [1]
    assert np.hypot(*(targets[0].position - path[-1])) < 10


def test_it_is_said_once(camera, cli, monkeypatch):
    step = Engine.step
    monkeypatch.setattr(camera, "picture", wall(640, 480))
    monkeypatch.setattr(pace, "_WINDOW_S", 0.1)
    monkeypatch.setattr(Engine, "step", lambda *given: time.sleep(0.15) or step(*given))
    assert cli("run", "--source", "0", "--duration", 2).err.count("cannot keep up") == 1
