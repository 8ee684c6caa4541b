"""The commands that need no video."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tracker.cli import options as opt
from tracker.cli.printing import print_table
from tracker.core.errors import UsageError, suggest


def simulate(
    scenario: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    runs: Annotated[int | None, typer.Option(min=1, max=100_000, help="Runs to average.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed for random choices.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to plot. [default: SCENARIO.png]")
    ] = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Watch filters work on textbook problems."""
    from tracker.analysis.figures import save
    from tracker.analysis.scenarios import SCENARIOS
    from tracker.analysis.simulation import summarise, trials
    from tracker.analysis.simulation_plots import plot_runs
    from tracker.outputs.files import PLOT_SUFFIXES, check_output

    if scenario is None:
        for name, one in SCENARIOS.items():
            print(f"{name:16}{one.summary}")
        return
    if scenario not in SCENARIOS:
        raise UsageError(f"There is no scenario '{scenario}'. {suggest(scenario, SCENARIOS)}")
    plot, chosen = plot or Path(f"{scenario}.png"), SCENARIOS[scenario]
    check_output(plot, PLOT_SUFFIXES, "--plot", [], overwrite)
    table, firsts = {}, []
    for entrant in chosen.entrants():
        results = trials(entrant, runs or chosen.runs, seed)
        table[entrant.label] = summarise(entrant.world, results)
        firsts.append((entrant, *results[0]))
    save(plot_runs(chosen.summary, firsts), plot)
    print(f"Plotted the first of {runs or chosen.runs} runs in {plot}", file=sys.stderr)
    print_table(table)


def evaluate(
    tracks: Annotated[Path, typer.Argument(help="A file written by --out.")],
    truth: Annotated[Path, typer.Argument(help="Boxes, polygons, points or MOT rows.")],
    plot: opt.Plot = None,
    overwrite: opt.Overwrite = False,
) -> None:
    """Score a track file against ground truth."""
    from tracker.analysis.scoring import score_single
    from tracker.analysis.tracks import read_tracks
    from tracker.analysis.truth import read_truth
    from tracker.outputs.files import PLOT_SUFFIXES, check_output

    check_output(plot, PLOT_SUFFIXES, "--plot", [tracks, truth], overwrite)
    found, true = read_tracks(tracks), read_truth(truth)
    if "id" in true and len(set(true["id"])) > 1:
        from tracker.analysis.identities import score_many

        if plot:
            raise UsageError("Success and precision plots are for one target. Leave --plot out.")
        figures = score_many(found, true)
    else:
        figures = (score := score_single(found, true)).figures
    if plot:
        from tracker.analysis.figures import save, score_plots

        save(score_plots(score), plot)
    print_table({name: {"value": value} for name, value in figures.items()}, "figure")
