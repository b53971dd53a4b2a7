"""The commands that work with instruments."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from pneulab.cli.options import RigFile
from pneulab.cli.values import Assignments, parse_assignments, parse_value, split_assignments
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

app = typer.Typer()

_INTERRUPTED = 130
_LAW = "kril-chaltsev-pipe"


def _option(metavar: str, text: str, low: float | None = None, high: float | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, min=low, max=high)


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
        raise InputError("--manual uses no instruments, so it takes no --port, --samples, --auto or --emulate.")
    if reading and not manual:
        raise InputError("--reading goes with --manual. Instruments have their `fields` in the rig file.")
    if emulate and port:
        raise InputError("--emulate makes its own ports. Leave out --port.")
    setup = Setup(
        rig=load_rig(rig_file),
        out=out,
        source="eye" if manual else "emulator" if emulate else "instruments",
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
        emulated_law=_LAW,
    )
    result = run(setup, points, plot)

    def readable() -> None:
        columns = ("point", "series", "velocity", "pressure_gradient", "reynolds", "friction_factor", "samples")
        rows = [[*map(p.get, columns), "excluded" if p["exclude"] else " ".join(p["flags"])] for p in result["points"]]
        if rows:
            terminal.table(("point", "series", "U [m/s]", "ΔP/L [Pa/m]", "Re", "λ", "samples", "flags"), rows)
        terminal.show(f"{len(rows)} {'simulated ' * result['simulated']}point(s) added to {out}.")

    # The run has told its warnings as they arose.
    terminal.finish(result if as_json else result | {"warnings": []}, as_json, readable)
    if points and result["interrupted"]:
        raise typer.Exit(_INTERRUPTED)


@app.command()
def emulate(
    rig_file: RigFile,
    coefficients: Assignments = None,
    law: Annotated[str, _option("METHOD", "The clean pipe's friction law; NAME=VALUE sets its coefficients.")] = _LAW,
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
    from correlations.catalogue import find
    from correlations.quantities import UNITS
    from pneulab.logger.emulation.emulator import Emulator
    from pneulab.logger.emulation.simulation import Scenario, Simulation
    from pneulab.logger.labels import SECONDS_PER_HOUR, Labels
    from pneulab.logger.setup import default_instrument
    from pneulab.logger.terminal.run import stoppable
    from rig import load_rig
    from rig.instruments.declaration.declare import instruments_of

    rig, method = load_rig(rig_file), find(law)
    if method.output != "friction_factor":
        raise InputError(f"--law {law} is not a friction law. `pneulab methods` lists them.")
    given, _ = parse_assignments(
        coefficients, {name: UNITS.get(name) for name in (*method.published, "relative_roughness")}
    )
    method = method.with_values(**{name: quantity.value for name, quantity in given.items()})
    velocities = [parse_value("--velocity", text, "m/s").value for text in velocity or ()]
    if min(velocities, default=0) < 0:
        raise InputError("--velocity cannot be negative. Give 0 for no flow.")
    feed = Labels(rig, rate_is_measured=False)
    feed.set_solids_rate(solids_rate or "0")
    instruments = instruments_of(rig) or (default_instrument(rig),)
    scenario = Scenario(
        law=method,
        velocities=velocities,
        hold=hold,
        noise=noise / 100,
        solids_rate=feed.solids_rate.value / SECONDS_PER_HOUR,
        gasterstadt=gasterstadt,
        seed=seed,
    )
    simulation = Simulation(rig, scenario, [field for instrument in instruments for field in instrument.fields])
    emulator = Emulator(instruments, simulation, rate=rate, faults=fault or (), loopback=socket, layout=lines)
    with suppress(KeyboardInterrupt), stoppable(), emulator:

        def readable() -> None:
            steps = ", ".join(f"{each:.3g}" for each in simulation.velocities)
            terminal.show(f"A simulated rig: {method.name} at {steps} m/s and back, {hold:g} s each. Ctrl-C stops it.")
            terminal.show("In another terminal, run:")
            terminal.show(
                f'  pneulab log "{rig_file}" --out simulated.csv' + "".join(f" --port {p}" for p in emulator.ports)
            )

        facts = {
            "ports": emulator.ports,
            "law": method.name,
            "coefficients": method.coefficients,
            "velocities": simulation.velocities,
        }
        terminal.finish({"simulated": True, **facts, "warnings": list(rig.warnings)}, as_json, readable)
        sys.stdout.flush()
        start = time.monotonic()
        while duration is None or time.monotonic() - start < duration:
            time.sleep(0.05)
