"""The methods' records as JSON, as text and as the manual's page. `python -m pneulab.handbook` prints that page."""

import sys
from dataclasses import asdict
from typing import Any

from correlations import METHODS, Method
from correlations.prediction import span
from correlations.quantities import QUANTITIES, UNITS

# These inputs are worked out for a method. The handbook lists what the user gives in their place.
_GIVEN_INSTEAD = {
    "clean_law": (),
    "clean_gradient": ("velocity", "pipe_diameter"),
    "clean_friction_factor": ("velocity", "pipe_diameter"),
    "diameter_ratio": ("particle_diameter", "pipe_diameter"),
    "density_ratio": ("particle_density", "fluid_density"),
    "terminal_ratio": ("terminal_velocity", "velocity"),
    "terminal_reynolds": ("terminal_velocity", "particle_diameter"),
    "mixture_head": ("liquid_flow", "pipe_diameter", "depth", "air_ratio", "liquid_density"),
}

_INTRODUCTION = """\
# Methods

This page is generated from the methods' records: `python -m pneulab.handbook > docs/methods.md`.
`pneulab methods NAME` shows one of them. An *open* coefficient has no published value: give it or fit it.

A departure from print is *certain* when it follows from the paper's own text, dimensions or physics; *inferred* when
it was chosen because it reproduces the paper's table, so that agreement with that table proves nothing; and *open*
when the paper is silent. The rig's own equations 35 and 36 are in [formats.md](formats.md).
"""


def methods_by_output() -> dict[str, list[Method]]:
    """Group the methods by the quantity that they give, in the order of the catalogue."""
    groups: dict[str, list[Method]] = {}
    for method in METHODS.values():
        groups.setdefault(method.output, []).append(method)
    return groups


def as_json_record(method: Method) -> dict[str, Any]:
    """Return a method's entry in the result of `pneulab methods --json`."""
    inputs = _user_inputs(method)
    return {
        "name": method.name,
        "label": method.label,
        "title": method.title,
        "formula": method.formula,
        "source": method.source,
        "output": method.output,
        "inputs": inputs,
        "units": {name: UNITS.get(name, "1") for name in (*inputs, method.output)},
        "coefficients": method.published,
        "refit": method.refit,
        "range": dict(method.ranges) or None,
        "departures": [asdict(departure) for departure in method.departures],
    }


def describe(method: Method) -> list[tuple[str, str]]:
    """Describe a method as pairs of a label and a text. Whatever it does not have is left out."""
    entries = [
        ("Formula", method.formula),
        ("Gives", ", ".join(_with_unit(name) for name in (method.output, *method.extras))),
        ("Inputs", ", ".join(_with_unit(name) for name in _user_inputs(method))),
        ("Coefficients", _coefficients_text(method)),
        ("A refit frees", ", ".join(method.refit)),
        ("Range", _range_text(method)),
        ("Source", method.source),
    ]
    for departure in method.departures:
        entries.append((f"Departure from print, {departure.place} ({departure.status})", departure.reading))
    return [(label, text) for label, text in entries if text]


def page() -> str:
    """Return the Markdown text of docs/methods.md."""
    lines = [_INTRODUCTION]
    for output, methods in methods_by_output().items():
        lines.append(f"## {output}\n")
        for method in methods:
            if method.origin != "fluids":
                lines += _method_section(method)
        borrowed = [method for method in methods if method.origin == "fluids"]
        if borrowed:
            lines += _borrowed_section(borrowed)
    lines += _quantities_section()
    return "\n".join(lines) + "\n"


def _method_section(method: Method) -> list[str]:
    items = [f"- **{label}:** {text}" for label, text in describe(method)]
    return [f"### {method.name}\n\n{method.title}\n", *items, ""]


def _borrowed_section(methods: list[Method]) -> list[str]:
    rows = [f"| {method.name} | `{method.formula}` | {_range_text(method)} |" for method in methods]
    return ["### From the fluids library\n", "| method | function | range |", "|---|---|---|", *rows, ""]


def _quantities_section() -> list[str]:
    rows = [f"| {name} | {term.unit} | {term.meaning} |" for name, term in QUANTITIES.items()]
    return ["## Quantities\n", "| name | SI unit | meaning |", "|---|---|---|", *rows]


def _user_inputs(method: Method) -> list[str]:
    """List the quantities that a user gives to the method, each once."""
    names: list[str] = []
    for name in method.inputs:
        names += _GIVEN_INSTEAD.get(name, (name,))
    return list(dict.fromkeys(names))


def _with_unit(name: str) -> str:
    unit = UNITS.get(name, "1")
    return name if unit == "1" else f"{name} [{unit}]"


def _coefficients_text(method: Method) -> str:
    texts = []
    for name, value in method.published.items():
        texts.append(f"{name} = open" if value is None else f"{name} = {value:g}")
    return ", ".join(texts)


def _range_text(method: Method) -> str:
    texts = [f"{_with_unit(name)} {span(low, high)}" for name, (low, high) in method.ranges.items()]
    return "; ".join(texts) or "unknown"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode("utf-8"))
