"""What is to be logged, and from where: the rig's instruments, their emulator, or manometers read by eye."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pneulab.logger.labels import Labels
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.declare import declare, instruments_of, on_ports
from rig.instruments.model import SIMULATED, Field, Instrument
from rig.rigfile.records import Rig

if TYPE_CHECKING:
    from pneulab.logger.emulation.simulation import Simulation

_TWO_MANOMETERS = {"dh_venturi": "mm", "dh_pipe": "mm"}


def stand_in(rig: Rig) -> Instrument:
    """The simulated instrument of a rig that declares none."""
    fields = _TWO_MANOMETERS if "manometers" in rig.settings else {"dp_venturi": "Pa", "dp_pipe": "Pa"}
    if not {"venturi", "meter"} & rig.settings.keys():
        fields = {"velocity": "m/s"} | {name: unit for name, unit in fields.items() if name.endswith("pipe")}
    if taps := rig.settings.get("taps", ()):
        fields = {name: unit for name, unit in fields.items() if not name.endswith("pipe")} | dict.fromkeys(taps, "Pa")
    return declare({"fields": fields}, taps=taps)


@dataclass(frozen=True, kw_only=True)
class Setup:
    rig: Rig
    out: Path
    source: Literal["instruments", "emulator", "eye"] = "instruments"
    ports: Sequence[str] = ()  # in place of the rig file's
    readings: Mapping[str, str] = field(default_factory=dict)  # by eye: what is typed, and its unit
    series: str = ""
    material: str = ""
    solids_rate: str = ""
    samples: int | None = None  # in a point; if None, a point is `window` seconds
    window: float = 5.0
    tolerance: float = 0.01  # the share by which a steady reading may drift
    timeout: float = 20.0  # seconds of silence that end an unattended run
    automatic: bool = False
    emulated_law: str = "blasius"

    @cached_property
    def instruments(self) -> tuple[Instrument, ...]:
        if self.source == "eye":
            return ()
        if declared := instruments_of(self.rig):
            return declared
        if self.source == "emulator" or any(SIMULATED in port for port in self.ports):
            return (stand_in(self.rig),)
        raise InputError(
            f"{self.rig.path} has no [[instruments]]. Type the readings with --manual, try --emulate, or add one:\n"
            '  [[instruments]]\n  port = "COM3"\n  baud = 115200\n  fields = { dh_venturi = "mm", dh_pipe = "mm" }'
        )

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        if self.source != "eye":
            return tuple(field for instrument in self.instruments for field in instrument.fields)
        taps = self.rig.settings.get("taps", ())
        typed = declare({"fields": dict(self.readings) or _TWO_MANOMETERS}, lambda *_: "--reading", taps).fields
        if any(field.name == "mass" for field in typed):
            raise InputError("--reading: one mass gives no rate. Use solids_rate=kg/h, or --solids-rate.")
        return typed

    def labels(self) -> Labels:
        labels = Labels(self.rig, rate_is_measured=any(field.name in ("mass", "solids_rate") for field in self.fields))
        labels.set_series(self.series)
        labels.set_material(self.material)
        if self.solids_rate:
            labels.set_solids_rate(self.solids_rate)
        return labels

    def connect(self, stack: ExitStack) -> "tuple[Simulation | None, Sequence[Instrument]]":
        """The simulated rig if one is played, until `stack` is closed; and the instruments, each with its port."""
        simulation, ports = None, self.ports
        if self.source == "emulator":
            from correlations import METHODS
            from pneulab.logger.emulation.emulator import Emulator
            from pneulab.logger.emulation.simulation import Scenario, Simulation

            simulation = Simulation(
                self.rig, Scenario(law=METHODS[self.emulated_law], hold=3 * self.window), self.fields
            )
            ports = stack.enter_context(Emulator(self.instruments, simulation, rate=max(20, 40 / self.window))).ports
        instruments = on_ports(self.instruments, ports) if ports else self.instruments
        if any(not instrument.port for instrument in instruments):
            raise InputError(
                Note("An instrument in {file} has no `port`. Add it, or name the port to use.", file=self.rig.path)
            )
        return simulation, instruments
