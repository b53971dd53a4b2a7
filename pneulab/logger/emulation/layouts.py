"""The lines in which an emulated instrument sends its numbers."""

import json
from collections.abc import Sequence

from rig.instruments.declaration.model import Instrument

LAYOUTS = ("plain", "json", "signed")


def lines_of(instrument: Instrument, values: Sequence[float], layout: str) -> list[str]:
    """One sample. An instrument that cannot have this layout, such as a balance, keeps its plain one."""
    fields, statuses = instrument.fields, instrument.status
    labelled = instrument.multiline or any(each.label for each in fields) or any(each.label for each in statuses)
    if instrument.weighs and instrument.columns == 1 and not labelled:
        weight = f"{values[0]:#10.6g}".replace(".", instrument.decimal)
        return [f"S D {weight} {fields[0].suffix or fields[0].unit}"]  # Mettler Toledo's, while the weight moves
    pairs: list[tuple[str, float | str]] = [
        *(((field.label or field.name).rstrip(":= "), value) for field, value in zip(fields, values, strict=True)),
        *((status.label, status.good[0]) for status in statuses if status.label),
    ]
    by_column = any(status.column for status in statuses)
    if layout == "json" and not (instrument.multiline or by_column):
        return [json.dumps({label: _rounded(value) for label, value in pairs})]
    if labelled:
        texts = [f"{label}:{_text(value, instrument)}" for label, value in pairs]
        return texts if instrument.multiline else ["\t".join(texts)]
    placed: dict[int, float | str] = {field.column: value for field, value in zip(fields, values, strict=True)}
    placed |= {status.column: status.good[0] for status in statuses}
    cells = [placed.get(column + 1, 0.0) for column in range(instrument.columns)]
    if layout == "signed" and not by_column:
        return [">" + "".join(f"{cell:+011.4f}" for cell in cells).replace(".", instrument.decimal)]
    return [(";" if instrument.decimal == "," else ",").join(_text(cell, instrument) for cell in cells)]


def _rounded(value: float | str) -> float | str:
    return value if isinstance(value, str) else float(f"{value:.6g}")


def _text(value: float | str, instrument: Instrument) -> str:
    return value if isinstance(value, str) else f"{value:#.6g}".replace(".", instrument.decimal)
