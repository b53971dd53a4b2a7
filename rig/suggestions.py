"""Suggesting what a column holds when its header is not one that we know.

The unit tells a flow from a pressure. Of several pressures, the pipe's loss is the one that grows with the flow as
friction does. Neither test depends on the header's language; its words only settle what these leave open.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from pneulab_base.arrays import FloatArray
from rig.readings.preview import ColumnUse, Preview
from rig.tables.cells import PLAIN_NUMBER, cell_at
from rig.text.names import has_flow, has_gauge, has_pipe_loss
from rig.text.units import kind_of

_METER_WORDS = r"ventur|orific|nozzle|pitot|\bmeter\b|flow ?meter|blende|вентур|диафрагм|діафрагм"
_LOSS_WORDS = r"drop|loss|diff|\bd\s?[ph]|Δ|∆|verlust|p[eé]rd|perte|перепад|потер|втрат"
_SOLIDS_WORDS = r"solid|feed|product|матер|тверд|подач"
_BORE_WORDS = r"di[aáâ]m|\bbore\b|durchmesser|ди[ау]м|діам"
_LENGTH_WORDS = r"length|länge|longitud|longueur|comprimento|длин|довжин"
_NOT_THE_PIPE_WORDS = rf"{_METER_WORDS}|throat|outer|outside|part[ií]|grain|tank|горл|наруж|част|зерн"

_FEWEST_ROWS = 3  # Any two points lie on a power law.
_VARIES = 0.05  # of a column's largest value. A setting of the flow changes it by more; a room's conditions by less.
_FOLLOWS = 0.7  # the least correlation of the logarithms. Several pipes in one sheet lower it from nearly 1.
_EXPONENTS = (0.7, 2.6)  # of the flow in the loss: 1 if laminar and 2 if fully rough, with room for a wrong zero
_USUAL_EXPONENT = 1.8


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A column with its numbers as they are written, and NaN for any other cell."""

    column: ColumnUse
    values: FloatArray

    @property
    def kind(self) -> str | None:
        """The SI unit of the column's kind of quantity."""
        return kind_of(self.column.unit) if self.column.unit else None

    @property
    def may_vary(self) -> bool:
        """False if the column has rows enough to show that it stands still."""
        known = self.values[np.isfinite(self.values)]
        return len(known) < _FEWEST_ROWS or bool(np.ptp(known) > _VARIES * np.abs(known).max())

    def says(self, words: str) -> bool:
        """Tell whether the header has any of these words."""
        return bool(re.search(words, self.column.header, re.IGNORECASE))


class _Sheet:
    """A table's columns, and the names that they have been given so far."""

    def __init__(self, data: Preview) -> None:
        lines = set(data.lines)
        rows = [row for line, row in data.grid if line in lines]
        self.columns = [
            _Candidate(column, np.array([_as_number(cell_at(row, column.index)) for row in rows]))
            for column in data.columns
            if column.numeric and not column.ignored
        ]
        self.names = data.names
        self.suggestions: dict[str, ColumnUse] = {}

    def free(self, *kinds: str) -> list[_Candidate]:
        """Return the columns of these kinds that have no name yet."""
        taken = {column.index for column in self.suggestions.values()}
        unnamed = [candidate for candidate in self.columns if not candidate.column.name]
        return [candidate for candidate in unnamed if candidate.column.index not in taken and candidate.kind in kinds]

    def suggest(self, name: str, candidate: _Candidate) -> None:
        """Give a column a name."""
        self.names.add(name)
        self.suggestions[name] = replace(candidate.column, name=name)

    def suggest_if_alone(self, name: str, candidates: list[_Candidate]) -> None:
        """Give a name that is not taken to the only column that fits it."""
        if len(candidates) == 1 and name not in self.names:
            self.suggest(name, candidates[0])

    def values_of(self, name: str) -> FloatArray | None:
        """Return the numbers of the column with this name, if there is one."""
        for candidate in self.columns:
            suggested = self.suggestions.get(name)
            if candidate.column.name == name or (suggested and suggested.index == candidate.column.index):
                return candidate.values
        return None


def suggest_roles(data: Preview) -> dict[str, ColumnUse]:
    """Return, by the name of a reading, the unused column that seems to hold it. The user should check each."""
    sheet = _Sheet(data)
    _suggest_by_words(sheet)
    if not has_flow(sheet.names):
        _suggest_flow(sheet)
    if sheet.names & {"volume", "fluid_mass"} and "time" not in sheet.names:
        sheet.suggest_if_alone("duration", sheet.free("s"))
    if not has_pipe_loss(sheet.names):
        _suggest_loss(sheet)
    return sheet.suggestions


def _as_number(cell: str) -> float:
    return float(cell.replace(",", ".")) if PLAIN_NUMBER.fullmatch(cell) else np.nan


def _suggest_by_words(sheet: _Sheet) -> None:
    """Name the columns that neither their unit nor their trend can tell from others."""
    for name, words in (("pipe_diameter", _BORE_WORDS), ("test_length", _LENGTH_WORDS)):
        lengths = [length for length in sheet.free("m") if length.says(words) and not length.says(_NOT_THE_PIPE_WORDS)]
        sheet.suggest_if_alone(name, lengths)
    for name, kind in (("dp_venturi", "Pa"), ("dh_venturi", "m")):
        if not has_gauge(sheet.names, "venturi"):
            sheet.suggest_if_alone(
                name, [head for head in sheet.free(kind) if head.says(_METER_WORDS) and head.may_vary]
            )
    sheet.suggest_if_alone("solids_rate", [rate for rate in sheet.free("kg/s") if rate.says(_SOLIDS_WORDS)])
    sheet.suggest_if_alone("temperature", sheet.free("K"))


def _suggest_flow(sheet: _Sheet) -> None:
    """Take the first rate that varies, since those to its right are mostly worked out from it; or a timed amount."""
    for name, kind in (("flow_rate", "m^3/s"), ("velocity", "m/s"), ("mass_flow", "kg/s")):
        rates = [rate for rate in sheet.free(kind) if rate.may_vary and not rate.says(_SOLIDS_WORDS)]
        if rates:
            sheet.suggest(name, rates[0])
            return
    times = sheet.free("s")
    if len(times) == 1 or sheet.names & {"duration", "time"}:
        for name, kind in (("volume", "m^3"), ("fluid_mass", "kg")):
            if not has_flow(sheet.names):
                sheet.suggest_if_alone(name, [amount for amount in sheet.free(kind) if not amount.says(_SOLIDS_WORDS)])


def _flow_of(sheet: _Sheet) -> FloatArray | None:
    """Return numbers that are proportional to the flow, or None if no column gives them."""
    for name in ("flow_rate", "velocity", "mass_flow"):
        if (rate := sheet.values_of(name)) is not None:
            return rate
    for name in ("dp_venturi", "dh_venturi"):
        if (head := sheet.values_of(name)) is not None:
            return np.sqrt(np.abs(head))
    durations = [values for values in map(sheet.values_of, ("duration", "time")) if values is not None]
    amounts = [values for values in map(sheet.values_of, ("volume", "fluid_mass")) if values is not None]
    with np.errstate(all="ignore"):
        return amounts[0] / durations[0] if amounts and durations else None


def _suggest_loss(sheet: _Sheet) -> None:
    flow = _flow_of(sheet)
    candidates = [loss for loss in sheet.free("Pa", "m", "Pa/m") if loss.may_vary and not loss.says(_METER_WORDS)]
    exponents = {loss: _exponent(flow, loss.values) for loss in candidates}
    following = [loss for loss in candidates if exponents[loss] is not None]
    named_so = [loss for loss in candidates if loss.says(_LOSS_WORDS)]

    # The pressure at the first tap grows with the flow too, so a pair comes before a single column with no such words.
    if not set(following) & set(named_so):
        for first, second in _pairs(sheet, flow):
            form = "p" if first.kind == "Pa" else "h"
            sheet.suggest(f"{form}1_pipe", first)
            sheet.suggest(f"{form}2_pipe", second)
            return

    def rank(loss: _Candidate) -> tuple[bool, bool, float]:
        return loss not in named_so, loss.kind == "Pa/m", abs((exponents[loss] or 0.0) - _USUAL_EXPONENT)

    if following:
        loss = min(following, key=rank)
    elif len(named_so) == 1:  # With solids, the loss need not grow with the flow.
        loss = named_so[0]
    else:
        return
    sheet.suggest({"Pa": "dp_pipe", "m": "dh_pipe"}.get(loss.kind or "", "pressure_gradient"), loss)


def _pairs(sheet: _Sheet, flow: FloatArray | None) -> Iterator[tuple[_Candidate, _Candidate]]:
    """Yield neighbouring columns in one unit whose difference grows as a loss does, with the higher one first."""
    for left, right in combinations(sheet.free("Pa", "m"), 2):
        are_alike = right.column.index == left.column.index + 1 and left.column.unit == right.column.unit
        if are_alike and not left.says(_METER_WORDS) and not right.says(_METER_WORDS):
            for first, second in ((left, right), (right, left)):
                if _exponent(flow, first.values - second.values) is not None:
                    yield first, second


def _exponent(flow: FloatArray | None, loss: FloatArray) -> float | None:
    """Return n in loss ∝ flowⁿ, or None unless the loss follows the flow as friction does."""
    if flow is None:
        return None
    rows = (flow > 0) & (loss > 0) & np.isfinite(flow) & np.isfinite(loss)
    if rows.sum() < max(_FEWEST_ROWS, np.count_nonzero(flow > 0) / 2):
        return None
    log_flow, log_loss = np.log(flow[rows]), np.log(loss[rows])
    if not np.ptp(log_flow) or not np.ptp(log_loss):
        return None
    correlation = np.corrcoef(log_flow, log_loss)[0, 1]
    exponent = float(correlation * log_loss.std() / log_flow.std())
    return exponent if correlation > _FOLLOWS and _EXPONENTS[0] < exponent < _EXPONENTS[1] else None
