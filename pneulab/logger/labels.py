"""What the operator has said about the points to come: their series, material and solids rate."""

import math
from contextlib import suppress
from dataclasses import dataclass

import rig as rigs
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.quality.window import Mean
from rig.log.writer import LogFile, Row
from rig.rigfile.records import Rig
from rig.text.quantity import parse_quantity

ZERO = "zero"
MAX_TEXT = 500
SECONDS_PER_HOUR = 3600
NO_SOLIDS = Mean(0.0)


def tidy(text: str) -> str:
    """A name or a note on one line."""
    if len(text) > MAX_TEXT:
        raise InputError(f"A name or a note may have {MAX_TEXT} characters; this one has {len(text)}. Shorten it.")
    return " ".join(text.split())


def _rate_text(rate: Mean) -> str:
    return f"{rate.value:.9g}{f' ± {rate.error:.4g}' if rate.error > 0 else ''} kg/h"


@dataclass
class Labels:
    rig: Rig
    rate_is_measured: bool
    name: str = ""  # of the series, if the operator has given one
    material: str = ""
    solids_rate: Mean = NO_SOLIDS  # kg/h

    @property
    def series(self) -> str:
        return self.name or self._own_name

    @property
    def _own_name(self) -> str:
        if not self.material:
            return "clean"
        return f"{self.material}-{self.solids_rate.value:g}" if self.solids_rate.value else self.material

    @property
    def texts(self) -> tuple[str, str, str]:
        """The series, the material and the rate, as they would be typed."""
        return self.series, self.material, _rate_text(self.solids_rate)

    def set_series(self, text: str) -> None:
        self.name = ZERO if rigs.make_readings(self.rig, {"series": text}).zero_rows[0] else tidy(text)

    def set_material(self, text: str) -> None:
        known = {"": "", "clean": ""} | {name.casefold(): name for name in self.rig.materials}
        self.material = known.get(tidy(text).casefold(), tidy(text))
        if not self.material:
            self.solids_rate = NO_SOLIDS

    def set_solids_rate(self, text: str) -> None:
        if self.rate_is_measured:
            raise InputError(Note("An instrument of this rig measures the solids rate, so it cannot be set."))
        if not any(map(str.isalpha, text.lower().replace("e", ""))) and text.strip() != "0":
            raise InputError(Note("The solids rate `{text}` has no unit. Write it like 95 kg/h.", text=text))
        rate = parse_quantity(text, "kg/s")
        if rate.value < 0:
            raise InputError(Note("The solids rate `{text}` is negative. Write it like 95 kg/h.", text=text))
        self.solids_rate = Mean(rate.value * SECONDS_PER_HOUR, error=rate.uncertainty * SECONDS_PER_HOUR or math.nan)

    def check(self) -> None:
        """Refuse labels under which a point could not be analysed."""
        if self.material and not (self.solids_rate.value or self.rate_is_measured):
            raise InputError(
                Note("{material} has no solids rate. Set one before taking a point.", material=self.material)
            )
        if self.solids_rate.value and not self.material:
            raise InputError(Note("There is a solids rate but no material. Set one before taking a point."))

    def resume(self, log: LogFile, *, material_given: bool) -> None:
        """Take what was not given from where the log left off, or from the series that was named."""

        def of(row: Row) -> tuple[str, str, str]:
            return row.series, row.material, _rate_text(row.means["solids_rate"])

        earlier = [of(row) for row in log.rows if row.series != ZERO] + [log.labels] * bool(log.labels)
        alike = [each for each in earlier if self.name in ("", each[0]) and each[0] != ZERO]
        if not alike or (material_given and self.material != alike[-1][1]):
            return
        series, self.material, rate = alike[-1]
        if self.solids_rate.value:
            return  # another rate is another series
        with suppress(InputError):  # it is measured, or a crash cut its line short
            self.set_solids_rate(rate)
        self.name = self.name or ("" if series == self._own_name else series)
