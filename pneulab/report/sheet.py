"""The design sheet: one printed page about a route, with its figures inside."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from correlations.route.search import BEST_ON_EDGE
from pneulab import __version__
from pneulab.jobs.routes.keys import INPUT_KEYS
from pneulab.jobs.routes.result import Design
from pneulab.plots import route as plots
from pneulab.plots.style import render, styled
from pneulab.report import route_tables
from pneulab.report.route_tables import KWH_PER_TONNE, three_digits, whole_percent
from pneulab.report.templates import embedded, fill
from pneulab.text.language import Translate, say
from pneulab.text.names import reader_translator
from pneulab.text.route_labels import LABELS, mass_flow_unit
from pneulab_base.messages import LEVELS, code_of, level_of

FORMAT = 1  # the version of the sheet's layout, which the page states in its generator tag
_MOST_ELEMENT_ROWS = 14  # more would not fit on the page

# These heights, in mm at full size, tell how far the page must shrink to fit on one sheet of A4.
_PAGE_HEIGHT = 272
_HEADING_AND_FIGURES_HEIGHT = 175
_TABLE_ROW_HEIGHT = 3.9
_MESSAGE_LINE_HEIGHT = 3.25
_MESSAGE_COLUMNS = 2
_MESSAGE_LINE_LENGTH = 68  # characters


class Tile(NamedTuple):
    """One headline figure."""

    label: str
    value: str  # with its unit
    details: list[str]  # lines of small print


def tiles(_: Translate, design: Design) -> list[Tile]:
    """Return the headline figures: the blower's pressure and flow, the solids rate, the margin and the power.

    `_` translates a text into the reader's language.
    """
    outputs = design.outputs
    solids_rate = outputs["solids_rate"]

    def tile(output: str, formatted: Callable[[float | None], str], unit: str, details: Sequence[str] = ()) -> Tile:
        band_lines = []
        if band := design.intervals.get(output):
            low, high = say(_, formatted(band.low)), say(_, formatted(band.high))
            if low != high:
                band_lines.append(f"95 %: {low} … {high}")
        label = INPUT_KEYS[output].label if output in INPUT_KEYS else LABELS[output]
        return Tile(label, f"{say(_, formatted(outputs[output]))} {unit}", [*band_lines, *details])

    in_thousands = partial(three_digits, factor=1e-3)
    at_inlet, at_outlet = (say(_, three_digits(outputs[name])) for name in ("inlet_velocity", "outlet_velocity"))
    velocities = f"{at_inlet} → {at_outlet} {_('m/s')}"
    headline = [
        tile("blower_pressure", in_thousands, _("kPa")),
        tile("blower_flow_rate", partial(three_digits, factor=3600), _("m³/h"), [velocities]),
    ]
    if solids_rate:
        factor, unit = mass_flow_unit(solids_rate)
        loading = f"{say(_, INPUT_KEYS['loading'].label)}: {say(_, three_digits(outputs['loading']))}"
        headline.append(tile("solids_rate", partial(three_digits, factor=factor), say(_, unit), [loading]))
    if "critical_margin" in outputs:
        place = _(
            "over {limit} m/s, at {distance} m",
            limit=three_digits(outputs["critical_velocity"]),
            distance=three_digits(outputs["critical_distance"]),
        )
        headline.append(tile("critical_margin", whole_percent, "%", [place]))

    power = "shaft_power" if "shaft_power" in outputs else "air_power"
    energy_lines = []
    if solids_rate:
        energy = three_digits(outputs[power] / solids_rate, KWH_PER_TONNE)
        energy_lines.append(f"{say(_, energy)} {_('kWh/t')}")
    headline.append(tile(power, in_thousands, _("kW"), energy_lines))
    return headline


def design_sheet(design: Design, lang: str = "en") -> str:
    """Return the design sheet as one HTML page, in the language `lang`."""
    translate = reader_translator(lang, [design.title, *(element.name for element in design.elements)])
    elements = route_tables.element_table(design, _MOST_ELEMENT_ROWS)
    duties = route_tables.duty_table(design)
    messages = _messages_by_level(translate, design)
    # A danger is printed across the whole page, so each of its lines counts for both columns.
    printed_messages = [*messages["danger"], *messages["danger"], *messages["warning"], *messages["note"]]
    return fill(
        "sheet.html",
        translate,
        lang=lang,
        format=FORMAT,
        version=__version__,
        design=design,
        duty=LABELS[design.solved_for],
        to_order=route_tables.blower_to_order(design),
        tiles=tiles(translate, design),
        images=_images(translate, design),
        elements=elements,
        elements_caption=route_tables.ELEMENTS_CAPTION,
        duties=duties,
        duties_caption=route_tables.duties_caption(design),
        messages=messages,
        scale=_print_scale(len(elements.rows) + len(duties.rows), printed_messages),
    )


def _images(translate: Translate, design: Design) -> dict[str, str]:
    with styled():
        figures = {"sketch": plots.sketch(translate, design), "along": plots.along(translate, design)}
        if design.diagram:
            figures["diagram"] = plots.diagram(translate, design)
    return {name: embedded(render(figure, "svg")) for name, figure in figures.items()}


def _messages_by_level(translate: Translate, design: Design) -> dict[str, list[str]]:
    """Translate the messages. The sheet does not show the air flow of least power, so its warning is left out."""
    messages: dict[str, list[str]] = {level: [] for level in LEVELS}
    for message in design.warnings:
        if code_of(message) != BEST_ON_EDGE.code:
            messages[level_of(message)].append(say(translate, message))
    return messages


def _print_scale(table_rows: int, messages: Sequence[str]) -> float:
    """Return the factor, at most 1, by which the printed page must shrink."""
    lines = sum(math.ceil(len(message) / _MESSAGE_LINE_LENGTH) for message in messages) / _MESSAGE_COLUMNS
    height = _HEADING_AND_FIGURES_HEIGHT + _TABLE_ROW_HEIGHT * table_rows + _MESSAGE_LINE_HEIGHT * lines
    return min(_PAGE_HEIGHT / height, 1.0)
