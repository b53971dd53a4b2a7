"""The user's own formula as a method. It is parsed and walked, never executed, so it can only do arithmetic."""

import ast
import inspect
import keyword
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from correlations.method import Method
from correlations.quantities import Array
from fitting.errors import FitError
from pneulab_base.messages import did_you_mean

MAX_LENGTH = 1000
MAX_DEPTH = 100
MAX_COEFFICIENTS = 20

_FUNCTIONS = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "lg": np.log10,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "arctan": np.arctan,
    "tanh": np.tanh,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
Term = Callable[[Mapping[str, Array]], Array]


def _build(node: ast.expr, names: dict[str, None], depth: int = 0) -> Term:
    """The node as a function of its names, which are collected in order."""

    def apply(function: Any, *operands: ast.expr) -> Term:
        terms = [_build(operand, names, depth + 1) for operand in operands]
        return lambda values: function(*(term(values) for term in terms))

    if depth > MAX_DEPTH:
        raise FitError(f"The expression is nested more than {MAX_DEPTH} deep. Simplify it.")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e308:
            return lambda values: np.float64(number)
        case ast.Name(id="pi"):
            return lambda values: np.pi
        case ast.Name(id=name) if name not in _FUNCTIONS and not name.startswith("_") and not keyword.iskeyword(name):
            names[name] = None
            return lambda values: values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], operand)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return apply(_FUNCTIONS[name], argument)
        case ast.Tuple():
            raise FitError("The expression has a comma. Write decimals with a point: 0.25.")
    raise FitError(
        f"The expression may not contain what starts at column {node.col_offset + 1}. It can use numbers, names, "
        f"+ - * / **, pi, and these functions of one argument: {', '.join(_FUNCTIONS)}."
    )


def expression(text: str, inputs: Collection[str], output: str = "y") -> Method:
    """A method from a formula. Its names that are among `inputs` are measured; the others are coefficients.

    >>> expression("a * reynolds**-b", ["reynolds"], "friction_factor").published
    {'a': None, 'b': None}
    """
    if len(text) > MAX_LENGTH:
        raise FitError(f"The expression has {len(text)} characters; the limit is {MAX_LENGTH}.")
    if "^" in text:
        raise FitError(f"The expression has ^ at column {text.index('^') + 1}. Write a power with **, as in x**b.")
    if "=" in text or re.search(r"\blambda\b", text):
        raise FitError("Give only the right-hand side of the formula, and call no coefficient lambda.")
    text = " ".join(text.replace("−", "-").replace("·", "*").replace("×", "*").split())
    if stray := re.search(r"[^\w .,+\-*/()]|\d(?:if|or|and|in|is|not|else|for)", text):
        raise FitError(f"The expression may not contain “{stray[0]}” (column {stray.start() + 1}); only arithmetic.")
    try:
        tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        column = f" near column {error.offset}" if isinstance(error, SyntaxError) and error.offset else ""
        raise FitError(f"The expression cannot be read{column}. Check its brackets, and write every *.") from None
    names: dict[str, None] = {}
    term = _build(tree.body, names)
    coefficients = [name for name in names if name not in inputs]
    if output in names:
        raise FitError(f"The expression contains {output}, which is what it should give. Solve for it first.")
    if len(coefficients) > MAX_COEFFICIENTS:
        raise FitError(f"The expression has {len(coefficients)} coefficients; the limit is {MAX_COEFFICIENTS}.")
    for name in coefficients:  # a misspelt column would otherwise be fitted as a constant
        if len(name) > 4 and (hint := did_you_mean(name, inputs, cutoff=0.85)):
            raise FitError(f"The expression names {name}, which is no column.{hint} Give a coefficient a short name.")

    def formula(**values: Array) -> Array:
        """A formula of the user's."""
        return term(values)

    kinds = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    parameters = sorted((inspect.Parameter(n, kinds[n in coefficients]) for n in names), key=lambda each: each.kind)
    formula.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return Method("expression", formula, output, text, "The user's own")
