"""The command of the trajectory model, and the progress bar of the commands that fit it."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli.values import Assignments, parse_assignments, parse_value
from pneulab.output import terminal
from pneulab_base.messages import Note, did_you_mean
from rig.errors import InputError

if TYPE_CHECKING:
    from correlations.trajectories import Simulation
    from correlations.trajectories.case import Case
    from pneulab.jobs.simulation import SimulationResult

app = typer.Typer()

_NOTICEABLE_SECONDS = 5  # the progress bar states the estimate of a longer wait
_RUNS_PER_GRAIN_POINT = 8  # about how often a point is simulated in all, since the fits of grains share their runs
_RUNS_PER_SPHERE_POINT = 10  # about how often it is simulated in each fit of spheres
_MOST_HELD_OUT_FITS = 40  # the bar expects a fit for each point that is left out, up to this many

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")
# This matches from:to:count, perhaps with a unit after the count, as in "200:400:3 mm".
_RANGE = re.compile(r"(?P<start>[^:;]+):(?P<stop>[^:;]+):\s*(?P<count>\d{1,9})\s*(?P<unit>[^\d:;.,\s][^:;]*)?")

_MEANINGS = {
    "velocity_ratio": "ε, particle over gas velocity",
    "velocity_ratio_stderr": "the simulation's own scatter",
    "drag_coefficient": "at the mean slip velocity",
    "gasterstadt": "K by equation 10",
    "gasterstadt_segler": "K by Segler",
    "gasterstadt_shishkin": "K by Shishkin",
    "acceleration_length": "to 95 % of full speed",
    "rolling": "share of the particles",
    "wall_impacts": "of each particle",
    "particle_collisions": "of each particle",
    "simulated_length": "the results are means over its second half",
}
_GRAIN_MEANINGS = {"gasterstadt": "K from the force of the gas", "gasterstadt_equation_10": "K by equation 10"}
_SWEEP_COLUMNS = (
    "velocity_ratio",
    "drag_coefficient",
    "gasterstadt",
    "gasterstadt_equation_10",
    "acceleration_length",
    "rolling",
)


@app.command()
def simulate(
    values: Assignments = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help='Vary an input: velocity=12:28:5 (from:to:count) or "k_n=0.6;0.9".'),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write figures, CSV and JSON to this folder.")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profile along the channel, or a sweep's runs.")
    ] = None,
    threads: Annotated[int | None, typer.Option(min=1, help="Use this many cores instead of all.")] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on this Dask scheduler, or on a `local` cluster.")
    ] = None,
    max_seconds: Annotated[float, typer.Option(min=0, help="Refuse work that would take longer.")] = 600,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Predict ε, K and the acceleration length from particle trajectories.

    Needs velocity, pipe_diameter (the channel's height), particle_diameter, particle_density, and the wall's
    restitution k_n and k_t. For grains that are not spheres, give contact_offset (0.07 for wheat) in place of k_t, and
    perhaps k_n and wall_friction.

    Also takes terminal_velocity, fluid_density, kinematic_viscosity, friction_factor, loading or solids_rate (either
    turns on collisions between particles, with restitution k_p), magnus_factor, length, particles, step and seed.

    \b
    pneulab simulate velocity=20 pipe_diameter=25.4mm particle_diameter=0.37mm particle_density=2650 k_n=0.8 k_t=0.6
    """
    from correlations.trajectories.case import UNITS
    from correlations.trajectories.time_limit import duration, estimate
    from pneulab.jobs.simulation import dask_executor, plan_simulation, run_simulation
    from pneulab.output.simulation import refuse_foreign_tables, save_simulation

    given, _ = parse_assignments(values, UNITS)
    swept = _parse_sweeps(sweep or [])
    if dask and not swept:
        raise InputError(Note("--dask shares out the runs of a sweep. Add --sweep, or leave --dask out."))
    plan = plan_simulation(given, swept)
    refuse_foreign_tables(plan.kind, out, csv)

    seconds = estimate(plan.cases, threads)
    label = "Simulating"
    if _NOTICEABLE_SECONDS < seconds <= max_seconds:  # longer work is about to be refused, with its estimate
        label += f" (roughly {duration(seconds)})"
    with dask_executor(dask) as executor, terminal.progress(label) as progress:
        result = run_simulation(plan, executor, threads, progress, max_seconds)

    saved = save_simulation(result, out, csv)
    for message in saved.messages:
        terminal.tell(message)
    terminal.finish(result.as_dict(), as_json, lambda: _show(result))
    if saved.paths:
        terminal.tell(f"Wrote {', '.join(map(str, saved.paths))}.")


@contextmanager
def simulations_bar(points: int, *, held_out: bool) -> Iterator[None]:
    """Show a progress bar for a fit to so many points, from the first time that a trajectory is simulated.

    `held_out` says that the fit is repeated with points left out. The length of a search is not known beforehand,
    so the bar runs on the usual number of simulations, and then slows down.
    """
    from correlations.trajectories.methods import on_simulation

    fits = 1
    if held_out:
        fits += min(points, _MOST_HELD_OUT_FITS)
    done = 0
    progress: Callable[[float], None] | None = None

    with ExitStack() as stack:

        def count_simulation(case: "Case") -> None:
            nonlocal done, progress
            if progress is None:
                progress = stack.enter_context(terminal.progress("Simulating trajectories"))
            done += 1
            runs_per_point = _RUNS_PER_GRAIN_POINT if case.grain else _RUNS_PER_SPHERE_POINT * fits
            expected = max(points * runs_per_point, done)
            progress(done / (expected + points))  # one more pass over the points keeps the bar short of its end

        token = on_simulation.set(count_simulation)
        try:
            yield
        finally:
            on_simulation.reset(token)


def _parse_sweeps(arguments: Sequence[str]) -> dict[str, list[float]]:
    """Read each --sweep NAME=VALUES, and return the SI values by name."""
    from correlations.trajectories.case import UNITS

    swept: dict[str, list[float]] = {}
    for argument in arguments:
        name, _, text = (part.strip() for part in argument.partition("="))
        if name not in UNITS:
            raise InputError(
                Note(
                    "--sweep {argument}: {name} is not an input of the model.{hint}",
                    argument=argument,
                    name=name,
                    hint=did_you_mean(name, UNITS),
                )
            )
        if name in swept:
            raise InputError(Note('{name} is swept twice. List its values once, as in "{name}=1;2;3".', name=name))
        swept[name] = _parse_sweep_values(argument, name, text, UNITS[name])
    return swept


def _parse_sweep_values(argument: str, name: str, text: str, si_unit: str) -> list[float]:
    """Read from:to:count, or values between semicolons. `argument` is the whole option, for an error to quote."""
    import numpy as np

    from correlations.trajectories.simulation import MAX_RUNS

    match = _RANGE.fullmatch(text)
    if match:
        parts = [match["start"], match["stop"] + (match["unit"] or "")]
        is_count_valid = 2 <= int(match["count"]) <= MAX_RUNS
    else:
        parts = text.split(";")
        is_count_valid = len(parts) >= 2
    parts = [part.strip() for part in parts]
    if not is_count_valid or "" in parts:
        raise InputError(
            Note(
                "--sweep {argument}: write from:to:count, with a count from 2 to {most}, or values between "
                'semicolons and in quotes, as in velocity=12:28:5 or "k_n=0.6;0.9". A comma is a decimal mark.',
                argument=argument,
                most=MAX_RUNS,
            )
        )
    values = [parse_value(name, part, si_unit).value for part in _with_last_unit(parts)]
    if match is None:
        return values
    start, stop = values
    # Rounding to 12 digits turns 0.30000000000000004 into 0.3.
    return [float(f"{value:.12g}") for value in np.linspace(start, stop, int(match["count"]))]


def _with_last_unit(texts: Sequence[str]) -> list[str]:
    """Give the last value's unit to the bare numbers before it, so that "200;400 mm" is two lengths in mm."""
    last_number = _NUMBER.match(texts[-1])
    unit = texts[-1][last_number.end() :] if last_number else texts[-1]
    return [text + unit if _NUMBER.fullmatch(text) else text for text in texts]


def _show(result: "SimulationResult") -> None:
    if result.plan.swept:
        _show_sweep(result.runs, result.plan.swept)
    else:
        _show_run(result.runs[0])


def _show_run(run: "Simulation") -> None:
    terminal.show(f"Simulated flow: {_state(run)}")
    if not run.conveyed:
        return
    meanings = dict(_GRAIN_MEANINGS) if run.case.grain else {}  # a grain's two values of K come first
    for name, meaning in _MEANINGS.items():
        meanings.setdefault(name, meaning)
    rows = [(_header(name), _rounded(run, name), meaning) for name, meaning in meanings.items()]
    terminal.table(("quantity", "value", "meaning"), rows)


def _show_sweep(runs: Sequence["Simulation"], swept: Sequence[str]) -> None:
    shown = [name for name in _SWEEP_COLUMNS if name in runs[0].outputs]
    rows = []
    for number, run in enumerate(runs, 1):
        inputs = [getattr(run.case, name) for name in swept]
        outputs = [_rounded(run, name) for name in shown]
        rows.append([number, *inputs, *outputs, _state(run)])
    terminal.table(["run", *map(_header, swept), *map(_header, shown), "simulated flow"], rows)


def _header(name: str) -> str:
    from correlations.trajectories.results import UNITS
    from pneulab.text.labels import header

    return header(name, UNITS)


def _state(run: "Simulation") -> str:
    if not run.conveyed:
        return "NOT CONVEYED"
    return "steady" if run.steady else "NOT STEADY"


def _rounded(run: "Simulation", name: str) -> float:
    """Round the share that rolls to a per cent, and any other output to three significant digits."""
    if name == "rolling":
        return round(run.rolling, 2)
    return float(f"{run.outputs[name]:.3g}")
