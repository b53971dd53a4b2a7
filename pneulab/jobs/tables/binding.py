"""The binding of a table's columns to a formula: which are its inputs, and which holds the measured values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from correlations import METHODS, Method
from correlations.quantities import CONVEYING, UNITS
from fitting import expression
from pneulab.jobs.tables.table import PointTable
from pneulab_base.messages import Message, Note, did_you_mean, join
from rig import InputError
from rig.text.names import known_name

ONLY_CRITICAL = Message.note(
    "only-critical-velocity", "With no velocity there is no pressure gradient, so kril-chaltsev-critical is used."
)

_NAME = re.compile(r"[^\W\d]\w*")
_LONGEST_SEARCHED = 2000  # A longer expression is refused anyway, so the rest need not be searched for names.

# What `compare --x` names, for the targets that are not compared along the gas velocity.
_X_QUANTITY = {"friction_factor": "reynolds", "drag_coefficient": "particle_reynolds"}


class Binding(NamedTuple):
    """A method, and a table whose columns have the names that the method expects."""

    method: Method
    table: PointTable
    target: str | None  # the measured quantity, if the user chose one


def for_expression(text: str, table: PointTable, x: Sequence[str], y: str | None) -> Binding:
    """Bind the user's own formula. It calls a single column of `x` "x", and several "x1", "x2" and so on."""
    target = _target_of_expression(table, y)
    x_names = ["x"] if len(x) == 1 else [f"x{number}" for number in range(1, len(x) + 1)]
    aliases = dict(zip(x_names, x, strict=True))
    # Headers are kept in lower case, so without an alias `Re` in the formula would be fitted as a coefficient.
    for word in _NAME.findall(text[:_LONGEST_SEARCHED]):
        column = _column_called(word, table)
        if word != word.lower() and column and column not in (target, y):
            aliases[word] = column
    if y:
        aliases[target] = y
    table = table.with_aliases(aliases)

    inputs = {name for name, column in table.points.items() if column.dtype.kind == "f"} | set(UNITS)
    if y and y != target:
        inputs.discard(y)
    return Binding(expression(text, inputs, target), table, target)


def for_method(method: Method, table: PointTable, x: Sequence[str], y: str | None) -> Binding:
    """Bind a published method to the columns `x` and `y`.

    A friction law may be fitted to any two columns. For other methods, a column that has the name of a quantity keeps
    that meaning.
    """
    if method.critical_method and not method.values and _shows_only_critical(table, x, y):
        method = method.critical_method
        table = table.with_warnings([ONLY_CRITICAL])

    inputs = ("velocity",) if method.output in CONVEYING else method.inputs
    if len(x) > len(inputs):
        raise InputError(
            Note(
                "--x is given {count} times, but for {method} it names only: {inputs}.",
                count=len(x),
                method=method.name,
                inputs=join(inputs),
            )
        )
    aliases = dict(zip(inputs, x, strict=False))
    respects_quantity_names = method.output != "friction_factor"
    if respects_quantity_names:
        aliases = {name: column for name, column in aliases.items() if column not in UNITS}
    if not y:
        return Binding(method, table.with_aliases(aliases), None)
    target = y if respects_quantity_names and y in UNITS else method.output
    return Binding(method, table.with_aliases(aliases | {target: y}), target)


def target_for_comparison(target: str | None, y: str | None) -> str | None:
    """Return the quantity on which to compare the methods, or None if the table must show it.

    It is `target` if that is given. Otherwise a column `y` holds the quantity of its name, or else λ.
    """
    outputs = {method.output for method in METHODS.values()}
    if target:
        if target not in outputs:
            raise InputError(Note("No method gives {name}.{hint}", name=target, hint=did_you_mean(target, outputs)))
        return target
    if not y:
        return None
    return y if y in outputs else "friction_factor"


def for_comparison(table: PointTable, target: str | None, x: str | None, y: str | None) -> PointTable:
    """Give the columns `x` and `y` the names that the methods for this target expect."""
    aliases = {}
    if x:
        aliases[_X_QUANTITY.get(target or "friction_factor", "velocity")] = x
    if target and y:
        aliases[target] = y
    return table.with_aliases(aliases)


def _target_of_expression(table: PointTable, y: str | None) -> str:
    if y:
        return y if y in UNITS else "y"
    return "y" if "y" in table.points else table.target()


def _column_called(word: str, table: PointTable) -> str | None:
    """Return the column that a word of a formula means, as `Re` means `reynolds`, or None."""
    for name in (known_name(word), word.lower()):
        if name in table.names:
            return name
    return None


def _shows_only_critical(table: PointTable, x: Sequence[str], y: str | None) -> bool:
    """Tell whether the critical velocity is what the user means to fit, or all that the table allows."""
    if "critical_velocity" not in table.points:
        return False
    has_velocity = any(name in table.points for name in ("velocity", "flow_rate", "air_rate", *x))
    return y == "critical_velocity" or not has_velocity
