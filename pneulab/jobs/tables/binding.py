"""Which of a table's columns are a formula's inputs, and which holds the measured values."""

import re
from collections.abc import Sequence
from dataclasses import replace

from correlations import METHODS, Method
from correlations.quantities import CONVEYING, UNITS
from fitting import expression
from pneulab.jobs.tables.table import PointTable
from pneulab_base.messages import Message
from rig import InputError
from rig.text.names import known_name

Binding = tuple[Method, PointTable, str | None]  # the last is the measured quantity, if the user chose one

ONLY_CRITICAL = Message.note(
    "only-critical-velocity", "With no velocity there is no pressure gradient, so kril-chaltsev-critical is used."
)


def for_expression(text: str, table: PointTable, x: Sequence[str], y: str | None) -> Binding:
    """One `x` column is called x, and several x1, x2 and so on."""
    measured = "y" if y and y not in UNITS else y or ("y" if "y" in table.points else table.target())
    pairs = {"x": x[0]} if len(x) == 1 else {f"x{number}": name for number, name in enumerate(x, 1)}
    # Headers are kept in lower case, so `Re` in the formula would otherwise be fitted as a coefficient.
    for word in re.findall(r"[^\W\d]\w*", text[:2000]):
        column = next((name for name in (known_name(word), word.lower()) if name in table.names), None)
        if word != word.lower() and column and column not in (measured, y):
            pairs[word] = column
    table = table.renamed(pairs | ({measured: y} if y else {}))
    numeric = [name for name, column in table.points.items() if column.dtype.kind == "f"]
    return expression(text, {*numeric, *UNITS} - {y if y != measured else None}, measured), table, measured


def for_method(method: Method, table: PointTable, x: Sequence[str], y: str | None) -> Binding:
    """A friction law may be fitted to any two columns. For other methods, a quantity's name keeps its meaning."""
    critical = y == "critical_velocity" or not {"velocity", "flow_rate", "air_rate", *x} & set(table.points)
    if method is METHODS["kril-chaltsev"] and critical and "critical_velocity" in table.points:
        method, table = METHODS["kril-chaltsev-critical"], replace(table, warnings=(*table.warnings, ONLY_CRITICAL))
    conveying = method.output in CONVEYING
    inputs = ("velocity",) if conveying else method.inputs
    if len(x) > len(inputs):
        raise InputError(f"--x is given {len(x)} times, but for {method.name} it names only: {', '.join(inputs)}.")
    pairs = dict(zip(inputs, x, strict=False))
    if method.output != "friction_factor":
        pairs = {name: column for name, column in pairs.items() if column not in UNITS}
        if y in UNITS:
            return method, table.renamed({**pairs, y: y}), y
    return method, table.renamed(pairs | ({method.output: y} if y else {})), method.output if y else None
