"""The labels that the operator gives to the next points: their series, material and solids rate."""

import math
from contextlib import suppress
from dataclasses import dataclass

import rig as rigs
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.instruments.quality.means import Mean
from rig.log.format import ZERO_SERIES
from rig.log.writer import LabelTexts, LogFile
from rig.rigfile.records import Rig
from rig.text.quantity import parse_quantity

ZERO = ZERO_SERIES
"""The series of the readings at no flow."""

CLEAN = "clean"
"""The default series of points without solids, and the material that stands for none."""

MAX_TEXT = 500  # characters in a name or a note; more is probably pasted by mistake
SECONDS_PER_HOUR = 3600
NO_SOLIDS = Mean(0.0)


def one_line(text: str) -> str:
    """Return a name or a note with single spaces and no line breaks. Refuse one that is too long."""
    if len(text) > MAX_TEXT:
        raise InputError(
            Note(
                "A name or a note may have {most} characters; this one has {length}. Shorten it.",
                most=MAX_TEXT,
                length=len(text),
            )
        )
    return " ".join(text.split())


def parse_solids_rate(text: str) -> Mean:
    """Read a solids rate such as "95 ± 2 kg/h", and return it in kg/h. Only 0 needs no unit."""
    has_unit = any(character.isalpha() and character not in "eE" for character in text)  # An `e` may be an exponent.
    if not has_unit and text.strip() != "0":
        raise InputError(Note("The solids rate `{text}` has no unit. Write it like 95 kg/h.", text=text))
    rate = parse_quantity(text, "kg/s")
    if rate.value < 0:
        raise InputError(Note("The solids rate `{text}` is negative. Write it like 95 kg/h.", text=text))
    error = rate.uncertainty * SECONDS_PER_HOUR if rate.uncertainty else math.nan
    return Mean(rate.value * SECONDS_PER_HOUR, error=error)


def _rate_text(rate: Mean) -> str:
    if rate.error > 0:
        return f"{rate.value:.9g} ± {rate.error:.4g} kg/h"
    return f"{rate.value:.9g} kg/h"


@dataclass
class Labels:
    """The series, the material and the solids rate of the next point."""

    rig: Rig
    rate_is_measured: bool  # true if an instrument gives the solids rate, so that it cannot be set
    given_series: str = ""  # empty unless the operator has named the series
    material: str = ""  # empty for clean flow
    solids_rate: Mean = NO_SOLIDS  # kg/h

    @property
    def series(self) -> str:
        """The name of the series: as given, or else like `clean` or `sand-95`."""
        return self.given_series or self._default_series

    @property
    def _default_series(self) -> str:
        if not self.material:
            return CLEAN
        if not self.solids_rate.value:
            return self.material
        return f"{self.material}-{self.solids_rate.value:g}"

    @property
    def texts(self) -> LabelTexts:
        """The labels as the operator would type them."""
        return LabelTexts(self.series, self.material, _rate_text(self.solids_rate))

    def set_series(self, text: str) -> None:
        """Name the series. Any word that marks a zero in a table of readings becomes `zero`."""
        means_zero = rigs.make_readings(self.rig, {"series": text}).zero_rows[0]
        self.given_series = ZERO if means_zero else one_line(text)

    def set_material(self, text: str) -> None:
        """Set the material, spelt as in the rig file if it is described there. "" or "clean" means no solids."""
        name = one_line(text)
        spellings = {CLEAN: ""} | {described.casefold(): described for described in self.rig.materials}
        self.material = spellings.get(name.casefold(), name)
        if not self.material:
            self.solids_rate = NO_SOLIDS

    def set_solids_rate(self, text: str) -> None:
        """Set the solids rate from a text with its unit."""
        if self.rate_is_measured:
            raise InputError(Note("An instrument of this rig measures the solids rate, so it cannot be set."))
        self.solids_rate = parse_solids_rate(text)

    def check(self) -> None:
        """Refuse labels under which a point could not be analysed."""
        if self.material and not self.solids_rate.value and not self.rate_is_measured:
            raise InputError(
                Note("{material} has no solids rate. Set one before taking a point.", material=self.material)
            )
        if self.solids_rate.value and not self.material:
            raise InputError(Note("There is a solids rate but no material. Set one before taking a point."))

    def resume(self, log: LogFile, *, material_given: bool) -> None:
        """Fill in the labels that were not given: from the series that was named, or from where the log left off."""
        last = self._last_labels_in(log)
        if last is None or (material_given and self.material != last.material):
            return
        self.material = last.material
        if self.solids_rate.value:
            return  # A rate was given, and another rate is another series.
        with suppress(InputError):  # The rate is measured, or a crash has cut its line short.
            self.set_solids_rate(last.solids_rate)
        if not self.given_series and last.series != self._default_series:
            self.given_series = last.series

    def _last_labels_in(self, log: LogFile) -> LabelTexts | None:
        """Return the log's last labels in the series that was given or, if none was, in any series but the zeros."""
        history = [LabelTexts(row.series, row.material, _rate_text(row.means["solids_rate"])) for row in log.rows]
        if log.pending_labels:
            history.append(log.pending_labels)
        for labels in reversed(history):
            if labels.series != ZERO and self.given_series in ("", labels.series):
                return labels
        return None
