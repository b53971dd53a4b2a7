"""`pneulab log` and `pneulab emulate`: recording a test series, and playing a simulated rig to try that out.

The logger is imported inside the functions, so that `pneulab --help` stays quick.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pneulab.cli.options import RigFile
from pneulab.cli.values import Assignments, parse_assignments, parse_value, split_assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Note, Plural
from rig.errors import InputError

if TYPE_CHECKING:
    from correlations import Method
    from pneulab.logger.emulation.simulation import Simulation
    from pneulab.logger.setup import ReadingSource

app = typer.Typer()

_INTERRUPTED_EXIT_CODE = 130  # what a shell reports for Ctrl-C
_EMULATED_LAW = "kril-chaltsev-pipe"  # the default of `emulate --law`, which `log --emulate` plays too
_POINT_COLUMNS = {  # the heading of each key of a point in the JSON summary
    "point": "point",
    "series": "series",
    "velocity": "U [m/s]",
    "pressure_gradient": "ΔP/L [Pa/m]",
    "reynolds": "Re",
    "friction_factor": "λ",
    "samples": "samples",
}


def _option(metavar: str, help_text: str, low: float | None = None, high: float | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help_text, min=low, max=high)


@app.command()
def log(
    rig_file: RigFile,
    out: Annotated[Path, _option("FILE", "The log, which `analyze` reads. An existing log is resumed.")],
    port: Annotated[list[str] | None, _option("NAME", "Use this port, not the rig file's. Repeat for several.")] = None,
    points: Annotated[int | None, _option("N", "Take this many points unattended, then stop.", 1)] = None,
    samples: Annotated[int | None, _option("M", "A point is the mean of this many samples.", 1, 1_000_000)] = None,
    window: Annotated[
        float,
        _option("SECONDS", "Steadiness is judged over this time; without --samples, so is a point taken.", 0.05, 3600),
    ] = 5.0,
    tolerance: Annotated[float, _option("PERCENT", "How far a steady reading may drift.", 0.001, 100)] = 1.0,
    auto: Annotated[bool, typer.Option("--auto", help="Take a point at each new steady plateau.")] = False,
    series: Annotated[str, _option("NAME", "The points' series; `zero` logs the zero.")] = "",
    material: Annotated[
        str, _option("NAME", "A material of the rig file, or clean. A resumed log keeps its last.")
    ] = "",
    solids_rate: Annotated[str, _option("RATE", 'With its unit: "95 kg/h".')] = "",
    manual: Annotated[bool, typer.Option("--manual", help="Type the readings, or pipe them in.")] = False,
    reading: Annotated[
        list[str] | None, _option("NAME=UNIT", "What --manual asks for. Default: dh_venturi=mm, dh_pipe=mm.")
    ] = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Log from a simulated rig, to try it out.")] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Show a live plot in a window.")] = False,
    timeout: Annotated[float, _option("SECONDS", "Unattended, give up after this long with no reading.", 0.05)] = 20.0,
    as_json: JsonFlag = False,
) -> None:
    """Log a test series from instruments, or from manometers read by eye."""
    from pneulab.logger.setup import Setup
    from pneulab.logger.terminal.run import run
    from rig import load_rig

    if manual and (port or samples or auto or emulate):
        raise InputError(Note("--manual uses no instruments, so it takes no --port, --samples, --auto or --emulate."))
    if reading and not manual:
        raise InputError(Note("--reading goes with --manual. Instruments have their `fields` in the rig file."))
    if emulate and port:
        raise InputError(Note("--emulate makes its own ports. Leave out --port."))
    setup = Setup(
        rig=load_rig(rig_file),
        out=out,
        source=_reading_source(manual, emulate),
        ports=port or (),
        readings=split_assignments(reading),
        series=series,
        material=material,
        solids_rate=solids_rate,
        samples=samples,
        window=window,
        tolerance=tolerance / 100,
        timeout=timeout,
        automatic=auto,
        emulated_law=_EMULATED_LAW,
    )
    summary = run(setup, points, with_plot=plot)
    if not as_json:
        summary["warnings"] = []  # The run has already printed them.
    terminal.finish(summary, as_json, lambda: _show_points(summary))
    if points and summary["interrupted"]:
        raise typer.Exit(_INTERRUPTED_EXIT_CODE)


def _reading_source(manual: bool, emulate: bool) -> "ReadingSource":
    if manual:
        return "eye"
    return "emulator" if emulate else "instruments"


def _show_points(summary: dict[str, Any]) -> None:
    rows = []
    for point in summary["points"]:
        flags = "excluded" if point["exclude"] else " ".join(point["flags"])
        rows.append([*(point[key] for key in _POINT_COLUMNS), flags])
    if rows:
        terminal.table([*_POINT_COLUMNS.values(), "flags"], rows)
    values = {"count": len(rows), "file": summary["file"]}
    if summary["simulated"]:
        terminal.show(
            Note(
                Plural("{count} simulated point added to {file}.", "{count} simulated points added to {file}."),
                **values,
            )
        )
    else:
        terminal.show(Note(Plural("{count} point added to {file}.", "{count} points added to {file}."), **values))


@app.command()
def emulate(
    rig_file: RigFile,
    coefficients: Assignments = None,
    law: Annotated[
        str, _option("METHOD", "The clean pipe's friction law; NAME=VALUE sets its coefficients.")
    ] = _EMULATED_LAW,
    velocity: Annotated[
        list[str] | None, _option("U", "A velocity to step to. Repeat it. Default: 0, then eight.")
    ] = None,
    hold: Annotated[float, _option("SECONDS", "The time at each velocity.", 0.05)] = 15.0,
    rate: Annotated[float, _option("N", "Streamed lines a second.", 0.01, 20_000)] = 20.0,
    noise: Annotated[float, _option("PERCENT", "The scatter of the readings.", 0, 100)] = 0.5,
    solids_rate: Annotated[str, _option("RATE", 'Feed solids: "95 kg/h".')] = "",
    gasterstadt: Annotated[float, _option("K", "The solids' Gasterstadt coefficient.", 0, 100)] = 0.5,
    fault: Annotated[list[str] | None, _option("NAME", "garbage, no-value, split, echo, unplug, restart.")] = None,
    lines: Annotated[str, _option("LAYOUT", "plain, json, or signed numbers with no separator.")] = "plain",
    socket: Annotated[bool, typer.Option("--socket", help="Use a loopback socket, as on Windows.")] = False,
    duration: Annotated[float | None, _option("SECONDS", "Stop after this long, not at Ctrl-C.", 0)] = None,
    seed: Annotated[int, _option("N", "The seed of the noise.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Play a simulated rig on serial ports, to try logging without hardware."""
    from pneulab.logger.emulation.emulator import Emulator
    from pneulab.logger.emulation.simulation import Scenario, Simulation
    from pneulab.logger.labels import SECONDS_PER_HOUR, parse_solids_rate
    from pneulab.logger.sources import default_instrument
    from pneulab.logger.terminal.run import stoppable
    from rig import load_rig
    from rig.instruments import instruments_of

    rig = load_rig(rig_file)
    scenario = Scenario(
        law=_friction_law(law, coefficients),
        velocities=_parse_velocities(velocity or []),
        hold=hold,
        noise=noise / 100,
        solids_rate=parse_solids_rate(solids_rate or "0").value / SECONDS_PER_HOUR,
        gasterstadt=gasterstadt,
        seed=seed,
    )
    instruments = instruments_of(rig) or (default_instrument(rig),)
    simulation = Simulation(rig, scenario, [field for instrument in instruments for field in instrument.fields])
    emulator = Emulator(instruments, simulation, rate=rate, faults=fault or (), loopback=socket, layout=lines)
    with suppress(KeyboardInterrupt), stoppable(), emulator:
        summary = {
            "simulated": True,
            "ports": emulator.ports,
            "law": scenario.law.name,
            "coefficients": scenario.law.coefficients,
            "velocities": simulation.velocities,
            "warnings": list(rig.warnings),
        }
        terminal.finish(summary, as_json, lambda: _show_how_to_log(rig_file, simulation, emulator.ports))
        sys.stdout.flush()  # A program that reads the output needs the ports now.
        _sleep(duration)


def _friction_law(name: str, assignments: list[str] | None) -> "Method":
    """Return the friction law of this name, with the coefficients that were given as NAME=VALUE."""
    from correlations.catalogue import find
    from correlations.quantities import UNITS

    method = find(name)
    if method.output != "friction_factor":
        raise InputError(Note("--law {name} is not a friction law. `pneulab methods` lists them.", name=name))
    units = {key: UNITS.get(key) for key in (*method.published, "relative_roughness")}
    quantities, _ = parse_assignments(assignments, units)
    return method.with_values(**{key: quantity.value for key, quantity in quantities.items()})


def _parse_velocities(texts: list[str]) -> list[float]:
    velocities = [parse_value("--velocity", text, "m/s").value for text in texts]
    if any(velocity < 0 for velocity in velocities):
        raise InputError(Note("--velocity cannot be negative. Give 0 for no flow."))
    return velocities


def _show_how_to_log(rig_file: Path, simulation: "Simulation", ports: list[str]) -> None:
    scenario = simulation.scenario
    steps = ", ".join(f"{velocity:.3g}" for velocity in simulation.velocities)
    port_options = " ".join(f"--port {port}" for port in ports)
    terminal.show(
        f"A simulated rig: {scenario.law.name} at {steps} m/s and back, {scenario.hold:g} s each. Ctrl-C stops it."
    )
    terminal.show("In another terminal, run:")
    terminal.show(f'  pneulab log "{rig_file}" --out simulated.csv {port_options}')


def _sleep(seconds: float | None) -> None:
    """Sleep for this long, or for ever. The naps are short, because Ctrl-Break on Windows does not interrupt one."""
    start = time.monotonic()
    while seconds is None or time.monotonic() - start < seconds:
        time.sleep(0.05)
