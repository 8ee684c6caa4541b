"""Runs every referee on the installed command, and prints one table against stored figures.

    python benchmarks/accuracy.py KIT --python REFEREE_PYTHON [--only single,street] [--store]

KIT holds the scoring scripts in referee/ and the footage in data/, neither of which may be
redistributed. The exit code is 1 if a figure is worse than the stored one by more than its noise.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

STORED = Path(__file__).with_suffix(".json")
RUNS = {
    "single": "single.py {data}/single '{run}'",
    "single-2": "single.py {data}/single-2 '{run}'",
    "single-particles": "single.py {data}/single '{run} --filter condensation'",
    "single-2-particles": "single.py {data}/single-2 '{run} --filter condensation'",
    "returns": "returns.py {data}/single '{run}'",
    "movers": "movers.py {data}/single '{run}'",
    "scenes": "scenes.py {data}/scenes '{run}'",
    "marks": "marks.py {data}/single-2 '{run}'",
    **{
        f"jobs-{name}": f"jobs.py '{{run}}' {name}"
        for name in ("movers", "colours", "events", "marks", "points", "files")
    },
    **{
        f"outline-{seed}": f"single.py {{data}}/single '{{run}} --config contour --seed {seed}'"
        " --only ball,ball1,david,girl,sunshade"
        for seed in range(3)
    },
    "head": "single.py {data}/single '{run} --config head' --only david,faceocc1,girl,sunshade",
    # No footage has true angles, so these two are rendered, by the script beside this one.
    "head-angles": "shapes.py head",
    "chain-angles": "shapes.py articulated",
    "mot15": "multi.py {data}/multi '{run}'",
    "street": "multi.py {data}/street '{run}'",
    "dance": "multi.py {data}/dance '{run}'",
    "pets-pixels": "multi.py {data}/multi '{run}' --video --only PETS09-S2L1",
    "clutter": "honesty.py '{run}'",
    "clutter-particles": "honesty.py '{run} --filter condensation'",
    "clutter-hypotheses": "honesty.py '{run}' --association hypotheses",
    "honesty-street": "honesty.py '{run}' {data}/street",
    "honesty-mot15": "honesty.py '{run}' {data}/multi",
    **{
        f"situations-{name}": f"situations.py '{{run}}' {name}"
        for name in ("boxes", "movers", "colours", "animals", "files")
    },
    "live-480": "live.py '{run}'",
    "live-720": "live.py '{run}' --size 1280x720",
}
# For each figure: the better direction (0 is "nearer to 1"), and how far chance alone moves it.
FIGURES = {
    "auc": (1, 0.015),
    "silent_miss": (-1, 0.015),
    "in_3sigma": (1, 0.015),
    "radius": (-1, 0.1),
    "found_again": (1, 0.05),
    "claimed_away": (-1, 0.05),
    "held": (1, 0.05),
    "ids": (-1, 1),
    "strays": (-1, 0.2),
    "cover": (1, 0.02),
    "found": (1, 0.03),
    "ghosts": (-1, 0.03),
    "sure_ghosts": (-1, 0.02),
    **{f"right_{marks}": (1, 0.025) for marks in (1, 3, 5)},
    "doubt": (1, 0.02),
    "sure_wrong": (-1, 0.01),
    "hota": (1, 0.7),
    "rms_px": (-1, 0.5),
    "nees": (0, 0.2),
    "confidence_error": (-1, 0.01),
    "brier": (-1, 0.01),
    "brier_gain": (1, 0.01),
    "mean_degrees": (-1, 0.15),
    "passed": (1, 0),
    "median_ms": (-1, 1.5),
}


def measure(name: str, kit: Path, python: str, command: str) -> dict[str, float]:
    script, *arguments = (
        word.format(data=kit / "data", run=command) for word in shlex.split(RUNS[name])
    )
    own = script == "shapes.py"
    program = (
        [sys.executable, STORED.with_name(script)] if own else [python, kit / "referee" / script]
    )
    done = subprocess.run([*program, *arguments], capture_output=True, text=True, check=False)
    if not done.stdout:
        print(f"{name} failed: {done.stderr.strip()[-200:]}", file=sys.stderr)
        return {}
    if script in ("situations.py", "jobs.py"):
        return {"passed": len(re.findall(r"(?m)^ok ", done.stdout))}
    if own:
        means = re.findall(r"mean (\d+\.\d+) degrees", done.stdout)
        return {"mean_degrees": round(fmean(map(float, means)), 2)}
    pairs = re.findall(r"(\w+) (\d+(?:\.\d+)?)\b", done.stdout.splitlines()[-1])
    figures = {figure: float(value) for figure, value in pairs}
    if "brier_flat" in figures:
        # By how much the confidences beat the best constant one.
        figures["brier_gain"] = round(figures["brier_flat"] - figures["brier"], 3)
    return {figure: value for figure, value in figures.items() if figure in FIGURES}


def verdict(figure: str, now: float | None, stored: float | None) -> str:
    if now is None or stored is None:
        return "MISSING" if now is None else "new"
    direction, noise = FIGURES[figure]
    gain = direction * (now - stored) if direction else abs(stored - 1) - abs(now - 1)
    return "WORSE" if gain < -noise - 1e-9 else "better" if gain > noise + 1e-9 else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kit", type=Path)
    parser.add_argument("--python", default=sys.executable, help="has the referee's requirements")
    parser.add_argument("--command", default=shlex.join([sys.executable, "-m", "tracker", "run"]))
    parser.add_argument("--only", help=f"comma-separated, from: {', '.join(RUNS)}")
    parser.add_argument("--store", action="store_true", help="keep these figures as the stored")
    args = parser.parse_args()
    names = args.only.split(",") if args.only else list(RUNS)
    if unknown := set(names) - set(RUNS):
        parser.error(f"--only takes {', '.join(RUNS)}, not {unknown.pop()}")
    if not (args.kit / "referee").is_dir():
        parser.error(f"{args.kit} has no referee/ folder")

    def run(name: str) -> tuple[str, dict[str, float]]:
        return name, measure(name, args.kit.resolve(), args.python, args.command)

    timed = [name for name in names if name.startswith("live")]
    with ThreadPoolExecutor(2) as pool:
        results = dict(pool.map(run, [name for name in names if name not in timed]))
    results |= map(run, timed)  # Alone, so that nothing else takes the processor.

    stored, verdicts = json.loads(STORED.read_text()) if STORED.exists() else {}, []
    print(f"{'referee':20}{'figure':18}{'stored':>9}{'now':>9}")
    for name, figures in results.items():
        for figure in stored.get(name, {}) | figures:
            before, now = stored.get(name, {}).get(figure), figures.get(figure)
            verdicts.append(verdict(figure, now, before))
            cells = "".join(f"{'-' if one is None else one:>9}" for one in (before, now))
            print(f"{name:20}{figure:18}{cells}  {verdicts[-1]}".rstrip())
    if args.store:
        lines = [f'  "{name}": {json.dumps(row)}' for name, row in (stored | results).items()]
        STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return int(bool({"WORSE", "MISSING"} & set(verdicts)))


if __name__ == "__main__":
    sys.exit(main())
