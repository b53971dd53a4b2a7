"""The settings of a logger, checked as far as that can be done without opening anything."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import rig as rigs
from pneulab_base.messages import Note, join, quoted
from rig.errors import InputError
from rig.instruments.quality.window import MAX_SAMPLES
from rig.rigfile.records import Rig

ReadingSource = Literal["instruments", "emulator", "eye"]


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

    Examples
    --------
    >>> from pneulab import Setup, dataset
    >>> Setup(rig=dataset("kril-chaltsev-rig.toml"), out="series.csv", source="eye").out.name
    'series.csv'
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
