"""Arrays that remember the arithmetic that produced them.

A `Traced` array passes through numpy code as an ordinary array does, and gives the same numbers. Each of its elements
also keeps its expression. The reduction's own formulas can therefore write out their working.

Only the branch that was taken is kept: `np.where` and `np.maximum` leave no mark. Adding 0 and multiplying by 1
leave none either. An operation that is not listed here gives an ordinary array, which then appears as a number.
"""

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from pneulab_base.arrays import FloatArray

_DIGITS = 12  # so many that a difference of two nearly equal pressures still comes out right


@dataclass(frozen=True, eq=False)
class Expression:
    """One number, with the arithmetic that gives it."""

    value: float
    tree: ast.expr
    """The arithmetic in symbols."""
    symbols: Mapping[str, "Symbol"] = field(default_factory=dict)
    """The named quantities that the tree mentions."""

    def in_symbols(self) -> str:
        """Return the arithmetic as a Python expression in symbols, such as "Q / A"."""
        return ast.unparse(self.tree)

    def in_numbers(self) -> str:
        """Return the arithmetic as a Python expression in numbers, such as "0.002 / 0.001"."""
        return ast.unparse(_with_numbers(self.tree, self.symbols))


@dataclass(frozen=True, eq=False)
class Symbol:
    """A named quantity in an expression."""

    name: str
    value: float
    is_correction: bool
    """True for a factor that is usually 1, and is then left out of the formulas."""
    definition: Expression | None
    """The arithmetic that gives it, or None if it is an input."""
    meaning: Any
    """Whatever the caller keeps with the symbol. It is not looked at here."""

    def as_expression(self) -> Expression:
        """Return the expression that consists of this symbol alone."""
        return Expression(self.value, ast.Name(self.name), {self.name: self})


def symbol_of(expression: Expression) -> Symbol | None:
    """Return the symbol that an expression consists of, or None if it is anything else."""
    return expression.symbols.get(expression.tree.id) if isinstance(expression.tree, ast.Name) else None


class Traced(NDArrayOperatorsMixin):
    """An array of expressions that numpy can compute with."""

    def __init__(self, expressions: Any) -> None:
        self.expressions: NDArray[np.object_] = np.asarray(expressions, dtype=object)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> FloatArray:
        """Return the bare numbers. This is what `np.asarray` gives."""
        values = [expression.value for expression in self.expressions.ravel().tolist()]
        return np.array(values, dtype=dtype or float).reshape(self.expressions.shape)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.expressions[index])

    def sum(self, axis: int) -> "Traced":
        """Add up along an axis."""
        return Traced(np.frompyfunc(_add, 2, 1).reduce(self.expressions, axis=axis))

    def any(self) -> bool:
        """Tell whether any value is not zero."""
        return bool(np.asarray(self).any())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc not in _OPERATIONS:
            return getattr(ufunc, method)(*map(_bare, inputs), **options)
        return Traced(np.frompyfunc(_OPERATIONS[ufunc], len(inputs), 1)(*map(expressions_of, inputs)))

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            condition, if_true, if_false = arguments
            return Traced(np.where(condition, expressions_of(if_true), expressions_of(if_false)))
        if function is np.nan_to_num:
            return np.where(np.isnan(self), 0.0, self)
        if function is np.clip:
            values, lowest, highest = arguments
            return np.minimum(np.maximum(values, lowest), highest)
        if function is np.broadcast_arrays:
            return [Traced(array) for array in np.broadcast_arrays(*map(expressions_of, arguments))]
        if function is np.stack:
            return Traced(np.stack([expressions_of(array) for array in arguments[0]], **options))
        return function(*map(_bare, arguments), **options)


def expressions_of(array: Any) -> NDArray[np.object_]:
    """Return the expressions of a traced array. The elements of an ordinary array become plain numbers."""
    if isinstance(array, Traced):
        return array.expressions
    return np.asarray(np.frompyfunc(_number, 1, 1)(np.asarray(array, dtype=float)), dtype=object)


def _bare(argument: Any) -> Any:
    return np.asarray(argument) if isinstance(argument, Traced) else argument


def _number(value: float) -> Expression:
    if value == math.pi / 4:  # the factor in a circle's area, which Python has already multiplied out
        return Expression(value, ast.BinOp(ast.Name("pi"), ast.Div(), ast.Constant(4)))
    return Expression(value, _literal(value))


def _literal(value: float) -> ast.expr:
    if value < 0:
        return ast.UnaryOp(ast.USub(), _literal(-value))
    rounded = float(f"{value:.{_DIGITS}g}")
    return ast.Constant(int(rounded) if rounded.is_integer() else rounded)


def _with_numbers(tree: ast.expr, symbols: Mapping[str, Symbol]) -> ast.expr:
    match tree:
        case ast.Name(name) if name in symbols:
            return _literal(symbols[name].value)
        case ast.BinOp(left, operator, right):
            return ast.BinOp(_with_numbers(left, symbols), operator, _with_numbers(right, symbols))
        case ast.UnaryOp(sign, operand):
            return ast.UnaryOp(sign, _with_numbers(operand, symbols))
        case ast.Call(function, [argument]):
            return ast.Call(function, [_with_numbers(argument, symbols)], [])
    return tree


def _can_omit(expression: Expression, neutral_value: float) -> bool:
    """Tell whether a term is 0, or a factor is 1, and means nothing. A length that happens to be 1 m must stay."""
    symbol = symbol_of(expression)
    return expression.value == neutral_value and (symbol is None or symbol.is_correction)


def _combine(left: Expression, operator: ast.operator, right: Expression, ufunc: np.ufunc) -> Expression:
    value = float(ufunc(left.value, right.value))
    return Expression(value, ast.BinOp(left.tree, operator, right.tree), {**left.symbols, **right.symbols})


def _add(left: Expression, right: Expression) -> Expression:
    if _can_omit(right, 0):
        return left
    if _can_omit(left, 0):
        return right
    if isinstance(right.tree, ast.UnaryOp):
        return _subtract(left, _negative(right))
    return _combine(left, ast.Add(), right, np.add)


def _subtract(left: Expression, right: Expression) -> Expression:
    return left if _can_omit(right, 0) else _combine(left, ast.Sub(), right, np.subtract)


def _multiply(left: Expression, right: Expression) -> Expression:
    if _can_omit(right, 1):
        return left
    if _can_omit(left, 1):
        return right
    return _combine(left, ast.Mult(), right, np.multiply)


def _divide(left: Expression, right: Expression) -> Expression:
    return left if _can_omit(right, 1) else _combine(left, ast.Div(), right, np.divide)


def _negative(operand: Expression) -> Expression:
    """Write −(−a) as a, and −(a − b) as b − a."""
    match operand.tree:
        case ast.UnaryOp(ast.USub(), inner):
            tree = inner
        case ast.BinOp(left, ast.Sub(), right):
            tree = ast.BinOp(right, ast.Sub(), left)
        case other:
            tree = ast.UnaryOp(ast.USub(), other)
    return Expression(-operand.value, tree, operand.symbols)


def _exponential(operand: Expression) -> Expression:
    """Write exp(n·log(a)) as aⁿ. The formulas use the first form only because it rounds better."""
    match operand.tree:
        case ast.BinOp(exponent, ast.Mult(), ast.Call(ast.Name("log"), [base])):
            return Expression(float(np.exp(operand.value)), ast.BinOp(base, ast.Pow(), exponent), operand.symbols)
    return _function(np.exp)(operand)


def _function(ufunc: np.ufunc) -> Callable[[Expression], Expression]:
    def apply(argument: Expression) -> Expression:
        tree = ast.Call(ast.Name(ufunc.__name__), [argument.tree], [])
        return Expression(float(ufunc(argument.value)), tree, argument.symbols)

    return apply


_OPERATIONS: dict[np.ufunc, Callable[..., Expression]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: lambda base, exponent: _combine(base, ast.Pow(), exponent, np.power),
    np.negative: _negative,
    np.absolute: lambda operand: _negative(operand) if operand.value < 0 else operand,
    np.maximum: lambda first, second: second if second.value > first.value else first,
    np.minimum: lambda first, second: second if second.value < first.value else first,
    np.log1p: lambda operand: _function(np.log)(_add(_number(1), operand)),
    np.expm1: lambda operand: _subtract(_exponential(operand), _number(1)),
    np.exp: _exponential,
    **{ufunc: _function(ufunc) for ufunc in (np.sqrt, np.log, np.log10, np.sin, np.cos)},
}
