import json

import numpy as np
import pytest
from helpers import json_rows, rolling

import tracker
from tracker.config.documents import presets
from tracker.config.loading import load_config
from tracker.core.errors import UsageError

MATRICES = "model:\n  matrices:\n    states: [x, y]\n    dynamics: [[0, 0], [0, 0]]\n"
NOISY = MATRICES + "    process_noise: [[1, 0], [0, 1]]\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, *rest, encoding="utf-8"):
        (tmp_path / "my.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "my.yaml", *rest)

    return write_and_load


def test_flags_beat_set_which_beats_the_file(load):
    text = "seed: 1\nfilter: {name: condensation, particles: 50}\nmodel: drift\n"
    config = load(text, ["seed=2", "filter.particles=60"], {"seed": 3})
    assert (config.seed, config.filter.particles) == (3, 60)
    assert (config.filter.name, config.model.name) == ("condensation", "drift")


def test_a_later_target_replaces_an_earlier_one(load):
    target = load("target:\n  hsv: {hue: [10, 20]}\n", [], {"box": "1,2,3,4"}).target
    assert (target.hsv, target.box) == (None, ((1, 2, 3, 4),))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_opens_however_it_was_saved(load, encoding):
    text = "# Größe\r\n\r\nModel:\r\n  Noise: 1e-3\r\n  name: Constant_Velocity\r\n"
    text += "target:\r\n  color: RED\r\nfilter:\r\n"
    config = load(text, encoding=encoding)
    assert (config.model.noise, config.model.name, config.target.colour) == (
        1e-3,
        "constant-velocity",
        ("RED",),
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: 1\nfilter:\n  particels: 5\n", ["line 3", "filter.particels", "'particles'"]),
        ("\nfilter:\n  name: kalmann\n", ["line 3", "filter.name", "'kalman'"]),
        ("particles: 500\n", ["line 1", "'filter.particles'"]),
        ("model:\n  noise: -1\n", ["line 2", "model.noise", "greater than 0"]),
        ("model:\n  noise: .nan\n", ["line 2", "model.noise"]),
        ("filter:\n  particles: 1e9\n", ["line 2", "1000000"]),
        ("target:\n  colour: gren\n", ["line 2", "'green'"]),
        ("target:\n  colour: #ff0000\n", ["line 2", '"#ff0000"']),
        ("seed: 1\nseed: 2\n", ["line 2", "duplicate"]),
        ("seed: 1\nSeed: 2\n", ["line 2", "duplicate"]),
        ("filter:\n\tname: kalman\n", ["line 2"]),
        ("- kalman\n", ["line 1", "sections"]),
        ("version: 2\n", ["Upgrade"]),
        ("tracks: 5\n", ["line 1", "keys under it"]),
        ("overlay:\n  layers: [trial]\n", ["line 2", "'trail'"]),
        ("model:\n  name: os.system\n", ["line 2", "not known"]),
        ("seed: !!python/object/apply:os.getpid []\n", ["line 1", "seed"]),
        ("model: linear\n", ["line 1", "model.matrices"]),
        (MATRICES + "    process_noise: [[1]]\n", ["line 5", "process_noise", "2 rows of 2"]),
        (MATRICES + "    process_noise: [[1, 2], [2, 1]]\n", ["line 5", "positive semi-definite"]),
        (NOISY + "    measurement_noise: [[1, 0], [0, 0]]\n", ["line 6", "positive definite"]),
        (NOISY + "    measures: [x]\n", ["not observable", "reveals y"]),
        ("a: &a [*a]\n", ["line 1"]),
        (
            "x0: &x0 [1]\n"
            + "".join(f"x{k + 1}: &x{k + 1} [{f'*x{k}, ' * 9}]\n" for k in range(12)),
            ["aliases"],
        ),
        ("seed: " + "[" * 3000, ["nested"]),
        ("#" * 300_000, ["KiB"]),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_mistake_names_the_file_line_key_and_fix(load, text, words):
    with pytest.raises(UsageError) as error:
        load(text)
    assert all(word in str(error.value) for word in ["my.yaml", *words]), error.value


@pytest.mark.parametrize("seed", range(4))
def test_a_mangled_preset_loads_or_is_explained(load, seed):
    rng, refused = np.random.default_rng(seed), 0
    for path in presets().values():
        for _ in range(4):
            letters = list(path.read_text(encoding="utf-8"))
            for index in rng.integers(len(letters), size=4):
                letters[index] = rng.choice(list(":-[]{}&*!?|>'\"#\n\t 0e.é"))
            try:
                load("".join(letters))
            except UsageError as error:
                refused += "my.yaml" in str(error)
    assert refused


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--filter kalman --model pendulum", "not linear"),
        ("--filter grid --model constant-velocity", "position only"),
        ("--filter imm --model drift", "switching"),
        ("--filter mixed-state --model drift", "no modes"),
        ("--filter unscented --model bouncing", "model.floor"),
        ("--model autoregressive --set model.coefficients=[-1,2]", "without bound"),
        ("--set detector.use=appearance", "--box"),
    ],
)
def test_a_combination_that_cannot_work_is_refused_with_the_reason(cli, clip, flags, words):
    assert words in cli("run", "--source", clip, "--colour", "green", *flags.split(), code=2).err


@pytest.mark.parametrize("name", presets())
def test_what_config_show_prints_loads_to_the_same_config(cli, load, name):
    assert name in cli("config").out
    assert load(cli("config", "show", "--config", name).out) == load_config(name)


def test_the_schema_offers_names_and_units(cli):
    parts = json.loads(cli("config", "schema").out)["$defs"]
    assert "condensation" in parts["FilterSettings"]["properties"]["name"]["anyOf"][0]["enum"]
    assert "px²/s³" in parts["ModelSettings"]["properties"]["noise"]["description"]


def test_a_model_given_as_matrices_equals_the_built_in_one(cli, clip):
    matrices = {
        "states": ["a", "b", "vx", "vy"],
        "dynamics": (np.eye(4, k=2) / 2).tolist(),
        "process_noise": np.diag([0, 0, 5e3, 5e3]).tolist(),
        "measurement": (2 * np.eye(2, 4)).tolist(),
        "measurement_noise": [[4, 0], [0, 4]],
        "spread": [200, 200, 240, 240],
    }
    common = ["run", "--source", clip, "--colour", "green", "--out", "-", "--set"]
    own = json_rows(cli(*common, f"model.matrices={json.dumps(matrices)}").out)[-1]
    built_in = json_rows(
        cli(*common, "model.noise=5e3", "--set", "tracks.measurement_noise=4").out
    )[-1]
    assert {name: own[name] for name in built_in} == pytest.approx(built_in, abs=1e-3)
    assert own["a"] == pytest.approx(own["x"] / 2, abs=1e-3)


def test_measurements_may_differ_from_frame_to_frame():
    following = tracker.Tracker(colour="green", settings={"source.fps": 30})
    following.update(rolling(1)[0])
    for k in range(1, 30):
        name, value = [("x", 40 + 4 * k), ("y", 100 + k), ("vx", 120)][k % 3]
        found = tracker.Detection([value], [[1.0]], size=[24, 24], names=(name,))
        (target,) = following.update(detections=[found]).targets
    assert target.status == "tracking" and target.position == pytest.approx((156, 129), abs=1)
