"""The command of the trajectory model."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pneulab.cli.values import Assignments, parse_assignments, parse_value
from pneulab.output import terminal
from rig.errors import DeviceError, InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from correlations.trajectories import Simulation
    from correlations.trajectories.case import Case

app = typer.Typer()

FORMAT = 1
_RUNS_OF_GRAINS, _RUNS_A_FIT = 8, 10  # about how often a point is simulated: in all, or of spheres in each fit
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
_OF_GRAINS = {"gasterstadt": "K from the force of the gas", "gasterstadt_equation_10": "K by equation 10"}
_FIGURES = {"simulation": ("profile", "paths"), "sweep": ("steady", "profiles")}
_IN_A_SWEEP = (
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
    from correlations.trajectories import simulation
    from correlations.trajectories.case import UNITS
    from correlations.trajectories.time_limit import duration
    from pneulab_base.messages import Message, message_fields

    given = parse_assignments(values, UNITS)[0]
    swept = _parse_sweeps(sweep or [])
    if both := [name for name in swept if name in given]:
        raise InputError(f"{both[0]} is both given and swept. Keep one.")
    if dask and not swept:
        raise InputError("--dask shares out the runs of a sweep. Add --sweep, or leave --dask out.")
    cases = simulation.combinations({name: quantity.value for name, quantity in given.items()} | swept)
    stem = "sweep" if swept else "simulation"
    tables = [path for path in (csv, out and out / f"{stem}.csv") if path]
    _guard(tables, stem)

    seconds = simulation.estimate(cases, threads)
    label = f"Simulating (roughly {duration(seconds)})" if 5 < seconds <= max_seconds else "Simulating"
    with _cluster(dask) as executor, terminal.progress(label) as advance:
        if swept:
            runs = simulation.run_all(cases, executor, threads, advance, max_seconds)
        else:
            runs = [simulation.run(cases[0], threads, advance, max_seconds)]

    warnings = _warnings(runs)
    if uncertain := [name for name, quantity in given.items() if quantity.uncertainty]:
        unused = "The uncertainty of {names} is not used: see its effect with --sweep."
        warnings.append(Message.note("uncertainty-unused", unused, names=", ".join(uncertain)))
    result: dict[str, Any] = {"format": FORMAT, "simulated": True}
    if swept:
        result |= {"swept": list(swept), "runs": [_record(run) for run in runs], **message_fields(warnings)}
    else:
        result |= _record(runs[0]) | {"profile": runs[0].profile.to_dict("records"), **message_fields(warnings)}
    written = _write(result, runs, list(swept), stem, tables, out)
    terminal.finish(result, as_json, lambda: _show_sweep(runs, list(swept)) if swept else _show(runs[0]))
    if written:
        terminal.tell(f"Wrote {', '.join(map(str, written))}.")


@contextmanager
def simulations_bar(points: int, *, held_out: bool) -> Iterator[None]:
    """A progress bar for a fit of a trajectory method, which appears only if one is simulated.

    A search's length is not known beforehand, so the bar runs on the usual count and then slows down.
    """
    from correlations.trajectories.methods import on_simulation

    fits = 1 + held_out * min(points, 40)
    with ExitStack() as stack:
        done, advance = 0, None

        def count(case: "Case") -> None:
            nonlocal done, advance
            advance = advance or stack.enter_context(terminal.progress("Simulating trajectories"))
            done += 1
            expected = points * (_RUNS_OF_GRAINS if case.grain else _RUNS_A_FIT * fits)
            advance(done / (max(expected, done) + points))

        stack.callback(on_simulation.reset, on_simulation.set(count))
        yield


def _parse_sweeps(arguments: Sequence[str]) -> dict[str, list[float]]:
    import numpy as np

    from correlations.trajectories.case import UNITS
    from correlations.trajectories.simulation import MAX_RUNS
    from pneulab_base.messages import did_you_mean

    swept: dict[str, list[float]] = {}
    for argument in arguments:
        name, _, text = (part.strip() for part in argument.partition("="))
        if name not in UNITS:
            raise InputError(f"--sweep {argument}: {name} is not an input of the model.{did_you_mean(name, UNITS)}")
        if name in swept:
            raise InputError(f'{name} is swept twice. List its values once, as in "{name}=1;2;3".')
        ends = re.fullmatch(r"([^:;]+):([^:;]+):\s*(\d{1,9})\s*([^\d:;.,\s][^:;]*)?", text)
        parts = [part.strip() for part in ((ends[1], ends[2] + (ends[4] or "")) if ends else text.split(";"))]
        if len(parts) < 2 or not all(parts) or (ends and not 2 <= int(ends[3]) <= MAX_RUNS):
            raise InputError(
                f"--sweep {argument}: write from:to:count, with a count from 2 to {MAX_RUNS}, or values between "
                'semicolons and in quotes, as in velocity=12:28:5 or "k_n=0.6;0.9". A comma is a decimal mark.'
            )
        number = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
        unit = re.sub(f"^{number}", "", parts[-1])  # the last value's unit serves the bare numbers before it
        texts = [part + unit if re.fullmatch(number, part) else part for part in parts]
        found = [parse_value(name, each, UNITS[name]).value for each in texts]
        swept[name] = [float(f"{x:.12g}") for x in np.linspace(found[0], found[1], int(ends[3]))] if ends else found
    return swept


def _guard(tables: Sequence[Path], stem: str) -> None:
    """Replace only what this command wrote, and find that out before the work."""
    from pneulab.output.files import protect

    protect(tables, [])
    for path in filter(Path.is_file, tables):
        with path.open("rb") as file:
            if f"# pneulab {stem},".encode() not in file.read(40):
                raise InputError(f"{path} exists and is not an earlier {stem}. Choose another output, or remove it.")


@contextmanager
def _cluster(address: str | None) -> "Iterator[Executor | None]":
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--dask needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(dashboard_address=None) if address == "local" else Client(address, timeout=10)
    except ValueError as error:
        raise InputError(f"--dask {address}: {error}. Give `local`, or an address such as tcp://HOST:8786.") from None
    except OSError as error:
        raise DeviceError(f"No Dask scheduler answers at {address}. Check that it is running.") from error
    with client:
        yield client.get_executor()


def _record(run: "Simulation") -> dict[str, Any]:
    from pneulab_base.messages import message_fields

    state = {"conveyed": run.conveyed, "steady": run.steady, **message_fields(run.warnings)}
    return {"inputs": run.case.settings, "outputs": run.outputs, **state}


def _warnings(runs: Sequence["Simulation"]) -> list[str]:
    """Each warning once, with the numbers of its runs unless all have it."""
    from pneulab_base.messages import about

    numbers: dict[str, list[int]] = {}
    for number, run in enumerate(runs, 1):
        for warning in run.warnings:
            numbers.setdefault(warning, []).append(number)
    return [
        text if len(which) == len(runs) else about(f"Run{'s' * (len(which) > 1)} {', '.join(map(str, which))}", text)
        for text, which in numbers.items()
    ]


def _header(name: str) -> str:
    from correlations.trajectories import case, results
    from pneulab.text.labels import header

    return header(name, case.UNITS | results.UNITS)


def _state(run: "Simulation") -> str:
    return "steady" if run.steady else "NOT STEADY" if run.conveyed else "NOT CONVEYED"


def _show(run: "Simulation") -> None:
    terminal.show(f"Simulated flow: {_state(run)}")
    if run.conveyed:
        meanings = _OF_GRAINS | _MEANINGS | _OF_GRAINS if run.case.grain else _MEANINGS
        rows = [(_header(name), _rounded(run, name), meaning) for name, meaning in meanings.items()]
        terminal.table(("quantity", "value", "meaning"), rows)


def _rounded(run: "Simulation", name: str) -> float:
    return round(run.rolling, 2) if name == "rolling" else float(f"{run.outputs[name]:.3g}")


def _show_sweep(runs: Sequence["Simulation"], swept: Sequence[str]) -> None:
    shown = [name for name in _IN_A_SWEEP if name in runs[0].outputs]
    rows = [
        [number, *(getattr(run.case, name) for name in swept), *(_rounded(run, name) for name in shown)]
        for number, run in enumerate(runs, 1)
    ]
    headers = ["run", *map(_header, (*swept, *shown)), "simulated flow"]
    terminal.table(headers, [[*row, _state(run)] for row, run in zip(rows, runs, strict=True)])


def _write(
    result: dict[str, Any],
    runs: Sequence["Simulation"],
    swept: Sequence[str],
    stem: str,
    tables: Sequence[Path],
    out: Path | None,
) -> list[Path]:
    import pandas as pd

    from correlations.trajectories import case, results
    from pneulab.output.files import to_json, write_file
    from pneulab.output.spreadsheet import to_csv

    rows = [run.case.settings | run.outputs | {"conveyed": run.conveyed, "steady": run.steady} for run in runs]
    table = pd.DataFrame(rows) if swept else runs[0].profile
    text = to_csv(table, stem, case.UNITS | results.UNITS)
    earlier = [path for path in tables if path.exists()]  # _guard has seen that they are ours
    written = _write_folder(out, stem, {"csv": text, "json": to_json(result)}, runs, swept) if out else []
    for path in (path for path in tables if path not in written):
        write_file(path, text)
        written.append(path)
    if earlier:
        terminal.tell(f"The earlier {stem} in {', '.join(map(str, earlier))} is replaced.")
    return written


def _write_folder(
    out: Path, stem: str, texts: Mapping[str, str | bytes], runs: Sequence["Simulation"], swept: Sequence[str]
) -> list[Path]:
    """All of a run's files or none. An earlier run's go, even figures that this one lacks; anyone else's are kept."""
    from pneulab.output.files import encoded, protect
    from pneulab.output.swap import NOTICE, held, swap
    from pneulab.plots import trajectories
    from pneulab.plots.style import render

    figures = trajectories.sweep_figures(runs, swept) if swept else trajectories.run_figures(runs[0])
    files = {f"{stem}.{kind}": encoded(text) for kind, text in texts.items()}
    pictures = {f"{stem}-{name}.{kind}": (name, kind) for name in _FIGURES[stem] for kind in ("png", "svg")}
    files |= {file: encoded(render(figures[name], kind)) for file, (name, kind) in pictures.items() if figures}
    protect([out / name for name in files], [])
    with held(out):
        ours = (out / f"{stem}.csv").exists() or (out / NOTICE).exists()
        present = [name for name in {**files, **(pictures if ours else {})} if (out / name).is_file()]
        spares = swap(out, files, outdated=present if ours else (), kept=() if ours else present)
    for spare in spares:
        terminal.tell(f"A file that was in the way is kept as {spare}.")
    return [out / name for name in files]
