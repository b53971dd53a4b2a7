"""Where a setup's readings come from: the rig's instruments, their emulator, or manometers read by eye."""

from collections.abc import Sequence
from contextlib import ExitStack

from pneulab.logger.emulation.simulation import Scenario, Simulation
from pneulab.logger.labels import Labels
from pneulab.logger.setup import Setup
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.declaration.declare import declare, instruments_of, on_ports
from rig.instruments.declaration.model import SIMULATED, Field, Instrument
from rig.rigfile.records import Rig

_TWO_MANOMETERS = {"dh_venturi": "mm", "dh_pipe": "mm"}
_EXAMPLE_INSTRUMENT = """\
  [[instruments]]
  port = "COM3"
  baud = 115200
  fields = { dh_venturi = "mm", dh_pipe = "mm" }"""

# An emulated plateau lasts for three windows: one to settle, one to be judged and one to be measured.
_WINDOWS_PER_PLATEAU = 3
_EMULATED_RATE = 20  # lines a second, as from a typical Arduino sketch
_FEWEST_EMULATED_SAMPLES = 40  # in a window; the rate is raised for a short one


def default_instrument(rig: Rig) -> Instrument:
    """Return the instrument that the emulator plays for a rig that declares none."""
    if "manometers" in rig.settings:
        meter_fields, pipe_fields = {"dh_venturi": "mm"}, {"dh_pipe": "mm"}
    else:
        meter_fields, pipe_fields = {"dp_venturi": "Pa"}, {"dp_pipe": "Pa"}
    if "venturi" not in rig.settings and "meter" not in rig.settings:
        meter_fields = {"velocity": "m/s"}
    taps = rig.settings.get("taps", ())
    if taps:
        pipe_fields = dict.fromkeys(taps, "Pa")
    return declare({"fields": meter_fields | pipe_fields}, taps=taps)


def instruments_to_read(setup: Setup) -> tuple[Instrument, ...]:
    """Return the instruments to read, still on the ports that the rig file names."""
    if setup.source == "eye":
        return ()
    declared = instruments_of(setup.rig)
    if declared:
        return declared
    if setup.source == "emulator" or any(SIMULATED in port for port in setup.ports):
        return (default_instrument(setup.rig),)
    raise InputError(
        Note(
            "{file} has no [[instruments]]. Type the readings with --manual, try --emulate, or add one:\n{example}",
            file=setup.rig.path,
            example=_EXAMPLE_INSTRUMENT,
        )
    )


def logged_fields(setup: Setup) -> tuple[Field, ...]:
    """Return the quantities that each point has, in the order in which they are declared or typed."""
    if setup.source != "eye":
        return tuple(field for instrument in instruments_to_read(setup) for field in instrument.fields)
    units = dict(setup.readings) or _TWO_MANOMETERS
    taps = setup.rig.settings.get("taps", ())
    typed = declare({"fields": units}, locate=lambda *_: "--reading", taps=taps)
    if typed.weighs:
        raise InputError(Note("--reading: one mass gives no rate. Use solids_rate=kg/h, or --solids-rate."))
    return typed.fields


def first_labels(setup: Setup) -> Labels:
    """Return the labels of the first point."""
    rate_is_measured = any(field.is_balance or field.name == "solids_rate" for field in logged_fields(setup))
    labels = Labels(setup.rig, rate_is_measured)
    labels.set_series(setup.series)
    labels.set_material(setup.material)
    if setup.solids_rate:
        labels.set_solids_rate(setup.solids_rate)
    return labels


def connect(setup: Setup, resources: ExitStack) -> tuple[Simulation | None, Sequence[Instrument]]:
    """Return the simulated rig, if there is one, and the instruments on the ports to be opened.

    The emulator runs until `resources` is closed.
    """
    simulation = None
    ports = setup.ports
    if setup.source == "emulator":
        simulation, ports = _start_emulator(setup, resources)
    instruments = instruments_to_read(setup)
    if ports:
        instruments = on_ports(instruments, ports)
    if any(not instrument.port for instrument in instruments):
        raise InputError(
            Note("An instrument in {file} has no `port`. Add it, or name the port to use.", file=setup.rig.path)
        )
    return simulation, instruments


def _start_emulator(setup: Setup, resources: ExitStack) -> tuple[Simulation, list[str]]:
    from correlations.catalogue import find
    from pneulab.logger.emulation.emulator import Emulator

    scenario = Scenario(law=find(setup.emulated_law), hold=_WINDOWS_PER_PLATEAU * setup.window)
    simulation = Simulation(setup.rig, scenario, logged_fields(setup))
    rate = max(_EMULATED_RATE, _FEWEST_EMULATED_SAMPLES / setup.window)
    emulator = resources.enter_context(Emulator(instruments_to_read(setup), simulation, rate=rate))
    return simulation, emulator.ports
