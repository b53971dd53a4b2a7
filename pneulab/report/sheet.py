"""The design sheet: one printed page about a route, with its figures inside."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from correlations.prediction import number
from correlations.route.elements import KIND_LABELS
from correlations.route.flow import CAUSES
from correlations.route.search import BEST_ON_EDGE
from pneulab import __version__
from pneulab.jobs.routes.design import Design
from pneulab.plots import route as plots
from pneulab.plots.style import render, styled
from pneulab.report.templates import embedded, fill
from pneulab.text.language import Translate, say, translator
from pneulab_base.messages import LEVELS, Note, code_of, level_of

FORMAT = 1
_MOST_ROWS = 14  # of elements; beyond that, the lesser ones share a row
# Heights in mm at full size, from which the printed page is scaled to fit one sheet of A4.
_PAGE, _FIXED, _ROW, _LINE = 272, 166, 3.9, 3.25
_LINE_LENGTH = 68  # characters, in one of the two columns of messages

LABELS = {
    **KIND_LABELS,
    "gas_friction": Note("gas friction"),
    "solids_friction": Note("solids' friction"),
    "weight": Note("weight"),
    "acceleration": Note("acceleration"),
    "fitting": Note("fittings"),
    "given": Note("the given duty"),
    "least_air": Note("the least air"),
    "operating_point": Note("the blower's operating point"),
    "capacity": Note("the capacity"),
    "pressure_drop": Note("pressure drop"),
    "inlet_pressure": Note("pressure at the inlet"),
    "outlet_pressure": Note("pressure at the outlet"),
    "inlet_velocity": Note("velocity at the inlet"),
    "outlet_velocity": Note("velocity at the outlet"),
    "blower_pressure": Note("blower's pressure"),
    "blower_flow_rate": Note("blower's flow"),
    "air_rate": Note("conveying air"),
    "flow_rate": Note("conveying air, as free air"),
    "solids_rate": Note("solids rate"),
    "loading": Note("loading"),
    "air_power": Note("air power"),
    "shaft_power": Note("shaft power"),
    "specific_energy": Note("energy for each tonne"),
    "critical_velocity": Note("blocking limit"),
    "critical_margin": Note("least margin"),
}
"""What the kinds of element, the causes of loss, the duties and the outputs are called."""


class Tile(NamedTuple):
    label: str
    value: str
    details: list[str]


def _shown(value: float | None, factor: float = 1.0) -> str:
    return "–" if value is None else number(value * factor, 3)


def _percent(value: float | None) -> str:
    return "–" if value is None else f"{100 * value:.0f}"


def tiles(_: Translate, design: Design) -> Iterator[Tile]:
    """The headline figures."""
    outputs = design.outputs

    def tile(name: str, factor: float, unit: str, *details: str) -> Tile:
        shown = _percent if unit == "%" else partial(_shown, factor=factor)
        band = design.intervals.get(name)
        ends = (shown(band.low), shown(band.high)) if band else ("", "")
        limits = [f"95 %: {ends[0]} … {ends[1]}"] if ends[0] != ends[1] else []
        return Tile(LABELS[name], f"{shown(outputs[name])} {unit}", [*limits, *details])

    yield tile("blower_pressure", 1e-3, _("kPa"))
    velocities = f"{_shown(outputs['inlet_velocity'])} → {_shown(outputs['outlet_velocity'])} {_('m/s')}"
    yield tile("blower_flow_rate", 3600, _("m³/h"), velocities)
    if outputs["solids_rate"]:
        loading = f"{say(_, LABELS['loading'])} {_shown(outputs['loading'])}"
        yield tile("solids_rate", *plots.mass_flow_unit(_, outputs["solids_rate"]), loading)
    if "critical_margin" in outputs:
        facts = {"limit": _shown(outputs["critical_velocity"]), "distance": _shown(outputs["critical_distance"])}
        yield tile("critical_margin", 100, "%", _("over {limit} m/s, at {distance} m", **facts))
    power = "shaft_power" if "shaft_power" in outputs else "air_power"
    energy = (
        [f"{_shown(outputs[power] / outputs['solids_rate'], 1 / 3600)} {_('kWh/t')}"] if outputs["solids_rate"] else []
    )
    yield tile(power, 1e-3, _("kW"), *energy)


def _element_rows(_: Translate, design: Design) -> list[list[str]]:
    def losses(elements: Sequence[Mapping[str, Any]]) -> list[str]:
        sums = (sum(element[cause] for element in elements) for cause in (*CAUSES, "pressure_drop"))
        margins = [element["critical_margin"] for element in elements if element["critical_margin"] is not None]
        return [
            *(f"{total:.0f}" if abs(total) >= 0.5 else "" for total in sums),
            _percent(min(margins)) if margins else "",
        ]

    def row(element: Mapping[str, Any]) -> list[str]:
        ratio = element["exit_ratio"]
        words = [say(_, LABELS[element["kind"]]), element["name"], "" if ratio is None else f"r = {ratio:.2f}"]
        place = " … ".join(dict.fromkeys(f"{element[end]:.1f}" for end in ("start", "end")))
        return [
            str(element["number"]),
            ", ".join(filter(None, words)),
            place,
            _shown(element["pipe_diameter"], 1000),
            *losses([element]),
        ]

    elements = design.elements
    least = design.outputs.get("critical_margin", math.nan)

    def importance(element: Mapping[str, Any]) -> tuple[bool, float]:
        return math.isclose(element["critical_margin"] or math.nan, least), abs(element["pressure_drop"])

    greatest = sorted(elements, key=importance, reverse=True)
    kept = {element["number"] for element in greatest[: _MOST_ROWS - (len(elements) > _MOST_ROWS)]}
    rows = [row(element) for element in elements if element["number"] in kept]
    if others := [element for element in elements if element["number"] not in kept]:
        rows.append(["", _("{count} lesser elements", count=len(others)), "", "", *losses(others)])
    return [*rows, ["", _("the whole route"), f"{elements[-1]['end']:.1f}", "", *losses(elements)]]


def _duty_rows(_: Translate, design: Design) -> list[list[str]]:
    factor = plots.mass_flow_unit(_, design.outputs["solids_rate"])[0]
    columns = {
        **{"pipe_diameter": 1000, "solids_rate": factor, "blower_flow_rate": 3600, "inlet_velocity": 1},
        **{"blower_pressure": 1e-3, "loading": 1, "air_power": 1e-3, "specific_energy": 1 / 3600},
    }
    bore = {"pipe_diameter": design.elements[0]["pipe_diameter"]}
    duties = [(LABELS[name], {**bore, **found}) for name, found in design.answers.items()]
    duties += [(Note("another bore, at its least air"), dict(found)) for found in design.bores]
    return [
        [label, *(_shown(found.get(name), by) for name, by in columns.items()), _percent(found.get("critical_margin"))]
        for label, found in duties
    ]


def _print_scale(rows: int, messages: Sequence[str]) -> float:
    lines = sum(math.ceil(len(message) / _LINE_LENGTH) for message in messages) / 2
    return min(_PAGE / (_FIXED + _ROW * rows + _LINE * lines), 1.0)


def design_sheet(design: Design, lang: str = "en") -> str:
    """The page as HTML."""
    _ = translator(lang)
    with styled():
        figures = {"sketch": plots.sketch(_, design), "along": plots.along(_, design)}
        figures |= {"diagram": plots.diagram(_, design)} if design.diagram else {}
    images = {name: embedded(render(figure, "svg")) for name, figure in figures.items()}
    warnings = [each for each in design.warnings if code_of(each) != BEST_ON_EDGE.code]  # which the sheet leaves out
    messages = {level: [say(_, each) for each in warnings if level_of(each) == level] for level in LEVELS}
    elements, duties = _element_rows(_, design), _duty_rows(_, design)
    return fill(
        "sheet.html",
        _,
        lang=lang,
        format=FORMAT,
        version=__version__,
        design=design,
        labels=LABELS,
        causes=CAUSES,
        tiles=list(tiles(_, design)),
        images=images,
        elements=elements,
        duties=duties,
        solids_unit=plots.mass_flow_unit(_, design.outputs["solids_rate"])[1],
        messages=messages,
        scale=_print_scale(len(elements) + len(duties), [*messages["danger"], *(say(_, each) for each in warnings)]),
    )
