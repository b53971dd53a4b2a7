"""The methods' records as JSON, as text and as the manual's page. `python -m pneulab.handbook` prints that page."""

import sys
from dataclasses import asdict
from typing import Any

from correlations import METHODS, Method
from correlations.prediction import span
from correlations.quantities import QUANTITIES, UNITS

# Arguments that are worked out for the method, and what the user gives for them.
_BEHIND = {
    "clean_law": (),
    "clean_gradient": ("velocity", "pipe_diameter"),
    "clean_friction_factor": ("velocity", "pipe_diameter"),
    "diameter_ratio": ("particle_diameter", "pipe_diameter"),
    "density_ratio": ("particle_density", "fluid_density"),
    "terminal_ratio": ("terminal_velocity", "velocity"),
    "terminal_reynolds": ("terminal_velocity", "particle_diameter"),
    "mixture_head": ("liquid_flow", "pipe_diameter", "depth", "air_ratio", "liquid_density"),
}


def _inputs(method: Method) -> dict[str, str]:
    return {name: UNITS.get(name, "1") for each in method.inputs for name in _BEHIND.get(each, (each,))}


def record(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "label": method.label,
        "title": method.title,
        "formula": method.formula,
        "source": method.source,
        "output": method.output,
        "inputs": list(_inputs(method)),
        "units": {**_inputs(method), method.output: UNITS[method.output]},
        "coefficients": method.published,
        "refit": method.refit,
        "range": dict(method.ranges) or None,
        "departures": [asdict(each) for each in method.departures],
    }


def _with_unit(name: str) -> str:
    return name if UNITS.get(name, "1") == "1" else f"{name} [{UNITS[name]}]"


def facts(method: Method) -> list[tuple[str, str]]:
    """Labels and their texts."""
    coefficients = ", ".join(f"{n} = {'open' if v is None else format(v, 'g')}" for n, v in method.published.items())
    ranges = "; ".join(f"{_with_unit(name)} {span(*ends)}" for name, ends in method.ranges.items())
    found = [
        ("Formula", method.formula),
        ("Gives", ", ".join(map(_with_unit, (method.output, *method.extras)))),
        ("Inputs", ", ".join(map(_with_unit, _inputs(method)))),
        ("Coefficients", coefficients),
        ("A refit frees", ", ".join(method.refit)),
        ("Range", ranges or "unknown"),
        ("Source", method.source),
        *((f"Departure from print, {each.place} ({each.status})", each.reading) for each in method.departures),
    ]
    return [(label, text) for label, text in found if text]


_INTRODUCTION = """\
# Methods

This page is generated from the methods' records: `python -m pneulab.handbook > docs/methods.md`.
`pneulab methods NAME` shows one of them. An *open* coefficient has no published value: give it or fit it.

A departure from print is *certain* when it follows from the paper's own text, dimensions or physics; *inferred* when
it was chosen because it reproduces the paper's table, so that agreement with that table proves nothing; and *open*
when the paper is silent. The rig's own equations 35 and 36 are in [formats.md](formats.md).
"""


def page() -> str:
    lines = [_INTRODUCTION]
    for output in dict.fromkeys(method.output for method in METHODS.values()):
        lines.append(f"## {output}\n")
        methods = [method for method in METHODS.values() if method.output == output]
        borrowed = [method for method in methods if method.formula.startswith("fluids.")]
        for method in methods:
            if method not in borrowed:
                items = (f"- **{label}:** {text}" for label, text in facts(method))
                lines += [f"### {method.name}\n\n{method.title}\n", *items, ""]
        if borrowed:
            lines += ["### From the fluids library\n", "| method | function | range |", "|---|---|---|"]
            lines += [*(f"| {m.name} | `{m.formula}` | {dict(facts(m))['Range']} |" for m in borrowed), ""]
    lines += ["## Quantities\n", "| name | SI unit | meaning |", "|---|---|---|"]
    lines += [f"| {name} | {term.unit} | {term.meaning} |" for name, term in QUANTITIES.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode("utf-8"))
