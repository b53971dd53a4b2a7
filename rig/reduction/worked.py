"""The worked calculation of one point: each formula, the same with its numbers put in, and its result.

Nothing is calculated here. The point is reduced once more by the model's own formulas, with a draw that turns the
quantities that they name into traced arrays. The steps are then read off the results.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from pneulab_base.arrays import Floats
from pneulab_base.messages import Note
from rig.reduction.draw import Draw
from rig.reduction.model import Model
from rig.reduction.terms import PLACES, TERMS
from rig.reduction.tracing import Symbol, Traced, expressions_of, symbol_of
from rig.text.names import TAP

# The results that are worked out, if the point has them. Each comes after all the steps that it needs.
_RESULTS = (
    "flow_rate",
    "velocity",
    "pressure_gradient",
    "reynolds",
    "friction_factor",
    "loss_coefficient",
    "loading",
    "discharge_coefficient",
)


@dataclass(frozen=True)
class Step:
    """One quantity of a worked calculation. An input has no `formula` and no `arithmetic`."""

    quantity: str
    symbol: str
    """A Python identifier, in which "_" comes before the subscript."""
    label: Note
    unit: str
    value: float
    """The value in SI units."""
    formula: str = ""
    """The symbol, " = ", and a Python expression in the symbols of inputs and earlier steps."""
    arithmetic: str = ""
    """That expression with the numbers put in."""


class _Meaning(NamedTuple):
    quantity: str
    label: Note
    unit: str


@dataclass(frozen=True, eq=False)
class WorkedExample:
    """The calculation of one point, from its readings to its results."""

    row: int
    """The point's position in `Reduction.points`."""
    _results: Mapping[str, Symbol] = field(repr=False)

    @property
    def given(self) -> list[Step]:
        """The inputs: readings, dimensions, constants, and properties that were looked up."""
        return [step for step in self._in_order() if not step.formula]

    @property
    def steps(self) -> list[Step]:
        """The calculated quantities, each after all those that it needs."""
        return [step for step in self._in_order() if step.formula]

    def as_list(self) -> list[dict[str, Any]]:
        """Return the steps as results.json has them."""
        keys = ("quantity", "formula", "arithmetic", "value")
        return [{key: getattr(step, key) for key in keys} for step in self.steps]

    def with_step(self, quantity: str, function: Callable[..., Floats], **inputs: float) -> "WorkedExample":
        """Add a step that `function` calculates. Its arguments are named after earlier results, or are in `inputs`."""
        draw = _TracingDraw()
        arguments = {name: draw.named(name, value) for name, value in inputs.items()}
        for name in inspect.signature(function).parameters.keys() - inputs.keys():
            arguments[name] = _as_floats(self._results[name])
        result = _symbol_in(draw.named(quantity, function(**arguments)))
        return WorkedExample(self.row, {**self._results, quantity: result})

    def _in_order(self) -> list[Step]:
        steps = {symbol.name: _step(symbol) for result in self._results.values() for symbol in _with_needs(result)}
        return list(steps.values())


def worked_example(model: Model, row: int) -> WorkedExample:
    """Reduce the point in this row of the model, and record the working."""
    point = model.at_row(row)
    values = point.evaluate(_TracingDraw(point.points.columns, tap_keys=tuple(model.rig.taps)))
    results = {}
    for name in _RESULTS:
        value = np.asarray(values.get(name, np.nan)).item()
        if np.isfinite(value) and value != 0:  # a clean point has no loading, and a test of flow has no gradient
            results[name] = _symbol_in(values[name])
    return WorkedExample(row, results)


@dataclass
class _TracingDraw(Draw):
    """A draw of a single point, in which every named quantity becomes a symbol."""

    tap_keys: tuple[str, ...] = ()

    def named(self, quantity: str, value: Floats, place: str = "") -> Floats:
        expression = expressions_of(value).item()
        if symbol_of(expression):  # nothing has been done to it since it was last named
            return value
        name, meaning = self._describe(quantity, place)
        definition = expression if expression.symbols else None
        return _as_floats(
            Symbol(name, expression.value, TERMS[quantity].is_correction, definition, meaning), np.shape(value)
        )

    def _describe(self, quantity: str, place: str) -> tuple[str, _Meaning]:
        term = TERMS[quantity]
        if not place:
            return term.symbol, _Meaning(quantity, term.label, term.unit)
        if place in PLACES:
            subscript, where = PLACES[place]
        else:
            key = place.removeprefix(TAP)
            subscript = str(self.tap_keys.index(key) + 1)
            where = Note("at the tap {name}", name=key)
        name = term.symbol + subscript if "_" in term.symbol else f"{term.symbol}_{subscript}"
        label = Note("{quantity} {where}", quantity=term.label, where=where)
        return name, _Meaning(f"{place}.{quantity}", label, term.unit)


def _as_floats(symbol: Symbol, shape: tuple[int, ...] = ()) -> Floats:
    """Return a symbol as a traced array. The formulas take it for an ordinary one."""
    return cast(Floats, Traced(np.full(shape, symbol.as_expression(), dtype=object)))


def _symbol_in(value: Floats) -> Symbol:
    symbol = symbol_of(expressions_of(value).item())
    assert symbol, "every result of the model is named"
    return symbol


def _with_needs(symbol: Symbol) -> Iterator[Symbol]:
    """Yield all the symbols that this one is calculated from, and then the symbol itself."""
    if symbol.definition:
        for needed in symbol.definition.symbols.values():
            yield from _with_needs(needed)
    yield symbol


def _step(symbol: Symbol) -> Step:
    quantity, label, unit = symbol.meaning
    if symbol.definition is None:
        return Step(quantity, symbol.name, label, unit, symbol.value)
    formula = f"{symbol.name} = {symbol.definition.in_symbols()}"
    return Step(quantity, symbol.name, label, unit, symbol.value, formula, symbol.definition.in_numbers())
