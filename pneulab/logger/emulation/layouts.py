"""The lines in which an emulated instrument sends its numbers."""

import json
from collections.abc import Sequence

from rig.instruments.declaration.model import Instrument, line_label

LAYOUTS = ("plain", "json", "signed")

_Value = float | str  # a field's number, or a word of status


def sample_lines(instrument: Instrument, numbers: Sequence[float], layout: str) -> list[str]:
    """Return the lines of one sample. A device that cannot have this layout, such as a balance, sends plain ones."""
    has_labels = (
        instrument.multiline
        or any(field.label for field in instrument.fields)
        or any(status.label for status in instrument.status)
    )
    has_status_column = any(status.column for status in instrument.status)
    if instrument.weighs and instrument.columns == 1 and not has_labels:
        return [_balance_line(instrument, numbers[0])]
    if layout == "json" and not instrument.multiline and not has_status_column:
        return [_json_line(instrument, numbers)]
    if has_labels:
        pairs = [f"{label}:{_text(value, instrument)}" for label, value in _by_label(instrument, numbers)]
        return pairs if instrument.multiline else ["\t".join(pairs)]

    cells = _by_column(instrument, numbers)
    if layout == "signed" and not has_status_column:  # as an Advantech ADAM module sends them
        return [">" + "".join(f"{cell:+011.4f}" for cell in cells).replace(".", instrument.decimal)]
    separator = ";" if instrument.decimal == "," else ","
    return [separator.join(_text(cell, instrument) for cell in cells)]


def _balance_line(instrument: Instrument, weight: float) -> str:
    """Return the line that a Mettler Toledo balance sends while the weight is changing."""
    field = instrument.fields[0]
    number = f"{weight:#10.6g}".replace(".", instrument.decimal)
    return f"S D {number} {field.suffix or field.unit}"


def _json_line(instrument: Instrument, numbers: Sequence[float]) -> str:
    rounded = [float(f"{number:.6g}") for number in numbers]
    return json.dumps(dict(_by_label(instrument, rounded)))


def _by_label(instrument: Instrument, numbers: Sequence[float]) -> list[tuple[str, _Value]]:
    pairs: list[tuple[str, _Value]] = []
    for field, number in zip(instrument.fields, numbers, strict=True):
        pairs.append((line_label(field), number))
    for status in instrument.status:
        if status.label:
            pairs.append((status.label, status.good[0]))
    return pairs


def _by_column(instrument: Instrument, numbers: Sequence[float]) -> list[_Value]:
    """Return the value of each column. A column that the rig file does not use holds 0."""
    values: dict[int, _Value] = {}
    for field, number in zip(instrument.fields, numbers, strict=True):
        values[field.column] = number
    for status in instrument.status:
        values[status.column] = status.good[0]
    return [values.get(column, 0.0) for column in range(1, instrument.columns + 1)]


def _text(value: _Value, instrument: Instrument) -> str:
    if isinstance(value, str):
        return value
    return f"{value:#.6g}".replace(".", instrument.decimal)
