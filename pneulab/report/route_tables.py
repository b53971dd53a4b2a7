"""A route's tables, shared by the terminal, the design sheet and the app."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from correlations.prediction import number
from correlations.route.flow import CAUSES
from correlations.route.refusal import rounded_up
from correlations.route.results import ElementResult
from pneulab.jobs.routes.keys import INPUT_KEYS
from pneulab.jobs.routes.result import Design
from pneulab.report.tables import Grid
from pneulab.text.route_labels import LABELS, mass_flow_unit
from pneulab_base.messages import Note, Plural, join
from pneulab_base.quantities import Measure, Numeral

ELEMENTS_CAPTION = Note("the pipe after a feeder or a bend pays for the solids' acceleration; r is a bend's exit ratio")
KWH_PER_TONNE = 1 / 3600  # in one J/kg
_MISSING = "–"
_BORE_HEADING = join([INPUT_KEYS["pipe_diameter"].label, Note("mm")])
_SAFE_SIDE = Note("the same, on the safe side")
_MARGIN_HEADING = Note("margin, %")


class _Column(NamedTuple):
    output: str
    factor: float  # from SI to the heading's unit
    heading: str


def three_digits(value: float | None, factor: float = 1.0) -> str:
    """Format `value` times `factor` to three significant digits, or give a dash for no value."""
    return _MISSING if value is None else number(value * factor, 3)


def whole_percent(fraction: float | None) -> str:
    """Format a fraction as a whole number of percent without the sign %, or give a dash for no value."""
    return _MISSING if fraction is None else f"{100 * fraction:.0f}"


def element_table(design: Design, most_rows: int | None = None) -> Grid:
    """Tabulate each element's losses in Pa by cause. The last row, which is marked, is the whole route.

    If there are more elements than `most_rows`, those with the smallest losses share one row.
    """
    headers = ["", Note("element"), Note("place, m"), _BORE_HEADING]
    headers += [LABELS[cause] for cause in CAUSES]
    headers += [Note("in all"), _MARGIN_HEADING]

    shown = _numbers_to_show(design, most_rows)
    rows = [_element_row(element) for element in design.elements if element.number in shown]
    lesser = [element for element in design.elements if element.number not in shown]
    if lesser:
        label = Note(Plural("{count} lesser element", "{count} lesser elements"), count=len(lesser))
        rows.append(["", label, "", "", *_loss_cells(lesser)])
    length = design.elements[-1].end
    rows.append(["", Note("the whole route"), Numeral(f"{length:.1f}"), "", *_loss_cells(design.elements)])
    return Grid(headers, rows, marked=len(rows) - 1)


def _numbers_to_show(design: Design, most_rows: int | None) -> set[int]:
    """Choose the element with the least margin, and then those with the greatest losses."""
    elements = design.elements
    if most_rows is None or len(elements) <= most_rows:
        return {element.number for element in elements}
    least_margin = design.outputs.get("critical_margin", math.nan)

    def importance(element: ElementResult) -> tuple[bool, float]:
        margin = element.critical_margin
        has_least_margin = margin is not None and math.isclose(margin, least_margin)
        return has_least_margin, abs(element.pressure_drop)

    ranked = sorted(elements, key=importance, reverse=True)
    return {element.number for element in ranked[: most_rows - 1]}


def _element_row(element: ElementResult) -> list[str]:
    description: list[str] = [LABELS[element.kind]]
    if element.name:
        description.append(element.name)
    if element.exit_ratio is not None:
        description.append(Numeral(f"r = {element.exit_ratio:.2f}"))
    start, end = f"{element.start:.1f}", f"{element.end:.1f}"
    place = Numeral(start if start == end else f"{start} … {end}")
    bore = three_digits(element.pipe_diameter, 1000)
    return [str(element.number), join(description), place, bore, *_loss_cells([element])]


def _loss_cells(elements: Sequence[ElementResult]) -> list[str]:
    """Return the sums of the elements' losses, and their least margin. A loss that rounds to 0 is left empty."""
    cells = []
    for cause in (*CAUSES, "pressure_drop"):
        loss = sum(element[cause] for element in elements)
        cells.append(f"{loss:.0f}" if abs(loss) >= 0.5 else "")
    margins = [element.critical_margin for element in elements if element.critical_margin is not None]
    cells.append(whole_percent(min(margins)) if margins else "")
    return cells


def blower_to_order(design: Design) -> Note | None:
    """Say what a blower must give at the unfavourable edge of the band; None if the design has no band."""
    totals = design.blower_to_order
    if totals is None or not design.intervals or totals["blower_pressure"] <= 0:
        return None
    return Note(
        "Order a blower that gives at least {flow} m³/h at its intake against {pressure} kPa. This carries {solids} at "
        "the unfavourable edge of the band.",
        flow=rounded_up(3600 * totals["blower_flow_rate"]),
        pressure=rounded_up(totals["blower_pressure"] / 1000),
        solids=Measure(totals["solids_rate"], "solids_rate"),
    )


def duties_caption(design: Design) -> Note:
    """Say what the numbers in `duty_table` are."""
    return Note(
        "the least air and the capacity keep a margin of {margin:.0%}; the safe side is the band's unfavourable edge",
        margin=design.margin,
    )


def duty_table(design: Design) -> Grid:
    """Tabulate the least air, the operating point, the capacity and the candidate bores. It may have no rows."""
    solids_factor, solids_unit = mass_flow_unit(design.outputs["solids_rate"])
    columns = [
        _Column("pipe_diameter", 1000, _BORE_HEADING),
        _Column("solids_rate", solids_factor, join([INPUT_KEYS["solids_rate"].label, solids_unit])),
        _Column("blower_flow_rate", 3600, join([Note("air"), Note("m³/h")])),
        _Column("inlet_velocity", 1, join([Note("at the inlet"), Note("m/s")])),
        _Column("blower_pressure", 1e-3, Note("kPa")),
        _Column("loading", 1, INPUT_KEYS["loading"].label),
        _Column("air_power", 1e-3, join([LABELS["air_power"], Note("kW")])),
        _Column("specific_energy", KWH_PER_TONNE, Note("kWh/t")),
    ]

    def row(label: str, outputs: Mapping[str, float]) -> list[str]:
        cells = [three_digits(outputs.get(column.output), column.factor) for column in columns]
        return [label, *cells, whole_percent(outputs.get("critical_margin"))]

    inlet_bore = {"pipe_diameter": design.elements[0].pipe_diameter}
    rows = []
    for duty, outputs in design.answers.items():
        rows.append(row(LABELS[duty], {**inlet_bore, **outputs}))
        if design.intervals and duty in design.safe_answers:
            rows.append(row(_SAFE_SIDE, {**inlet_bore, **(design.safe_answers[duty] or {})}))
    for outputs, safe_outputs in zip_longest(design.bores, design.safe_bores):
        rows.append(row(Note("another bore, at its least air"), outputs))
        if design.intervals and safe_outputs:
            rows.append(row(_SAFE_SIDE, safe_outputs))
    return Grid(["", *(column.heading for column in columns), _MARGIN_HEADING], rows)
