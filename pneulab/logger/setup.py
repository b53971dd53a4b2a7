"""What is to be logged, and from where: the rig's instruments, their emulator, or manometers read by eye."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import rig as rigs
from pneulab.logger.emulation.simulation import Scenario, Simulation
from pneulab.logger.labels import Labels
from pneulab_base.messages import Note, join, quoted
from rig.errors import InputError
from rig.instruments.declaration.declare import declare, instruments_of, on_ports
from rig.instruments.declaration.model import SIMULATED, Field, Instrument
from rig.instruments.quality.window import MAX_SAMPLES
from rig.rigfile.records import Rig

ReadingSource = Literal["instruments", "emulator", "eye"]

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


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The settings of a `Logger`. They correspond to the options of `pneulab log`.

    Parameters
    ----------
    rig : Rig or path
        The rig, or its file.
    out : path
        The log. An existing log is resumed.
    source : "instruments", "emulator" or "eye"
        Where the readings come from: the rig's instruments, a simulated rig, or `Logger.type_readings`.
    ports : sequence of str
        Ports to use in place of those in the rig file, in the same order.
    readings : mapping of str to str
        For readings by eye, the unit of each. The default is `dh_venturi` and `dh_pipe` in mm.
    series, material, solids_rate : str
        The labels of the first points. The rate has its unit: "95 kg/h".
    samples : int, optional
        The number of samples in a point. By default a point lasts for `window`.
    window : float
        The time in s over which steadiness is judged.
    tolerance : float
        The fraction by which a steady reading may drift.
    timeout : float
        The time in s without a reading after which an unattended run, or `Logger.wait`, gives up.
    automatic : bool
        If true, a point is taken at each new steady plateau.
    emulated_law : str
        The method that gives the friction factor of the simulated rig.
    """

    rig: Rig
    out: Path
    source: ReadingSource = "instruments"
    ports: Sequence[str] = ()
    readings: Mapping[str, str] = field(default_factory=dict)
    series: str = ""
    material: str = ""
    solids_rate: str = ""
    samples: int | None = None
    window: float = 5.0
    tolerance: float = 0.01
    timeout: float = 20.0
    automatic: bool = False
    emulated_law: str = "blasius"

    def __post_init__(self) -> None:
        # A script may give plain strings. The record is frozen, so they are replaced through `object`.
        if isinstance(self.rig, str | os.PathLike):
            object.__setattr__(self, "rig", rigs.load_rig(self.rig))
        object.__setattr__(self, "out", Path(self.out))
        if isinstance(self.ports, str):
            object.__setattr__(self, "ports", (self.ports,))
        self._check_values()

    def _check_values(self) -> None:
        sources = get_args(ReadingSource)
        if self.source not in sources:
            raise InputError(
                Note(
                    "`source` must be one of {choices}, not {value}.", choices=join(sources), value=quoted(self.source)
                )
            )
        for name, value in {"window": self.window, "tolerance": self.tolerance, "timeout": self.timeout}.items():
            if not value > 0 or (name == "window" and math.isinf(value)):
                raise InputError(Note("`{name}` must be a positive number, not {value}.", name=name, value=value))
        if self.samples is not None and self.samples not in range(1, MAX_SAMPLES + 1):
            raise InputError(Note("`samples` must be a whole number from 1 to {most}.", most=MAX_SAMPLES))

    @cached_property
    def instruments(self) -> tuple[Instrument, ...]:
        """The instruments to read, still on the ports that the rig file names."""
        if self.source == "eye":
            return ()
        declared = instruments_of(self.rig)
        if declared:
            return declared
        if self.source == "emulator" or any(SIMULATED in port for port in self.ports):
            return (default_instrument(self.rig),)
        raise InputError(
            Note(
                "{file} has no [[instruments]]. Type the readings with --manual, try --emulate, or add one:\n{example}",
                file=self.rig.path,
                example=_EXAMPLE_INSTRUMENT,
            )
        )

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        """The quantities that each point has, in the order in which they are declared or typed."""
        if self.source != "eye":
            return tuple(field for instrument in self.instruments for field in instrument.fields)
        units = dict(self.readings) or _TWO_MANOMETERS
        taps = self.rig.settings.get("taps", ())
        typed = declare({"fields": units}, locate=lambda *_: "--reading", taps=taps)
        if typed.weighs:
            raise InputError(Note("--reading: one mass gives no rate. Use solids_rate=kg/h, or --solids-rate."))
        return typed.fields

    def labels(self) -> Labels:
        """Return the labels of the first point."""
        rate_is_measured = any(field.is_balance or field.name == "solids_rate" for field in self.fields)
        labels = Labels(self.rig, rate_is_measured)
        labels.set_series(self.series)
        labels.set_material(self.material)
        if self.solids_rate:
            labels.set_solids_rate(self.solids_rate)
        return labels

    def connect(self, resources: ExitStack) -> tuple[Simulation | None, Sequence[Instrument]]:
        """Return the simulated rig, if there is one, and the instruments on the ports to be opened.

        The emulator runs until `resources` is closed.
        """
        simulation = None
        ports = self.ports
        if self.source == "emulator":
            simulation, ports = self._start_emulator(resources)
        instruments = on_ports(self.instruments, ports) if ports else self.instruments
        if any(not instrument.port for instrument in instruments):
            raise InputError(
                Note("An instrument in {file} has no `port`. Add it, or name the port to use.", file=self.rig.path)
            )
        return simulation, instruments

    def _start_emulator(self, resources: ExitStack) -> tuple[Simulation, list[str]]:
        from correlations.catalogue import find
        from pneulab.logger.emulation.emulator import Emulator

        scenario = Scenario(law=find(self.emulated_law), hold=_WINDOWS_PER_PLATEAU * self.window)
        simulation = Simulation(self.rig, scenario, self.fields)
        rate = max(_EMULATED_RATE, _FEWEST_EMULATED_SAMPLES / self.window)
        emulator = resources.enter_context(Emulator(self.instruments, simulation, rate=rate))
        return simulation, emulator.ports
