"""The user's own formula as a method. It is parsed and walked, never executed, so it can only do arithmetic."""

import ast
import inspect
import keyword
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from correlations.method import Method
from fitting.errors import FitError
from pneulab_base.arrays import Floats
from pneulab_base.messages import Note, did_you_mean

# These limits are far beyond any real formula. They keep a pasted text from exhausting the parser or the search.
MAX_LENGTH = 1000
MAX_DEPTH = 100
MAX_COEFFICIENTS = 20

_LARGEST_NUMBER = 1e308  # a larger integer has no float
_LONGEST_PLAIN_NAME = 4  # letters: so short a name is meant as a coefficient, however like a column it is
_MISSPELT_SIMILARITY = 0.85  # a longer name that is this like a column's is a slip of the pen

# A character that is no arithmetic, or a keyword joined to a number, as in `1if`, at which Python itself would warn.
_FORBIDDEN_TEXT = re.compile(r"[^\w .,+\-*/()]|\d(?:if|or|and|in|is|not|else|for)")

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

Term = Callable[[Mapping[str, Floats]], Floats]
"""A part of a formula, as a function of the values of its names."""


def expression(text: str, inputs: Collection[str], output: str = "y") -> Method:
    """Make a method from the right-hand side of a formula.

    Parameters
    ----------
    text : str
        Numbers, names, `+ - * / **`, `pi`, and functions of one argument such as `sqrt`, `exp`, `ln` and `log10`.
    inputs : collection of str
        The names of the measured columns. Every other name in the formula is a coefficient to fit.
    output : str
        The name of the column that the formula gives.

    Raises
    ------
    FitError
        If the text is anything but arithmetic, or a name looks like a misspelt column.

    >>> expression("a * reynolds**-b", ["reynolds"], "friction_factor").published
    {'a': None, 'b': None}
    """
    text = _normalised(text)
    names: list[str] = []
    term = _build_term(_parse(text), names)
    if output in names:
        raise FitError(
            Note("The expression contains {output}, which is what it should give. Solve for it first.", output=output)
        )
    coefficients = [name for name in names if name not in inputs]
    _check_coefficients(coefficients, inputs)

    def formula(**values: Floats) -> Floats:
        """A formula of the user's."""
        return term(values)

    # A method tells its inputs from its coefficients by the signature: the coefficients are keyword-only.
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names if name in inputs]
    parameters += [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in coefficients]
    formula.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return Method("expression", formula, output, text, "The user's own", origin="user")


def _normalised(text: str) -> str:
    """Return the text on one line with plain operators. Explain the usual mistakes before the parser meets them."""
    if len(text) > MAX_LENGTH:
        raise FitError(
            Note("The expression has {length} characters; the limit is {limit}.", length=len(text), limit=MAX_LENGTH)
        )
    if "^" in text:
        column = text.index("^") + 1
        raise FitError(
            Note("The expression has ^ at column {column}. Write a power with **, as in x**b.", column=column)
        )
    if "=" in text or re.search(r"\blambda\b", text):
        raise FitError(Note("Give only the right-hand side of the formula, and call no coefficient lambda."))
    text = text.replace("−", "-").replace("·", "*").replace("×", "*")
    text = " ".join(text.split())
    if match := _FORBIDDEN_TEXT.search(text):
        raise FitError(
            Note(
                "The expression may not contain “{text}” (column {column}); only arithmetic.",
                text=match[0],
                column=match.start() + 1,
            )
        )
    return text


def _parse(text: str) -> ast.expr:
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if isinstance(error, SyntaxError) and error.offset:
            cause = Note(
                "The expression cannot be read near column {column}. Check its brackets, and write every *.",
                column=error.offset,
            )
        else:
            cause = Note("The expression cannot be read. Check its brackets, and write every *.")
        raise FitError(cause) from None


def _build_term(node: ast.expr, names: list[str], depth: int = 0) -> Term:
    """Turn a node of the syntax tree into a function. Append each new name that it uses to `names`."""

    def applied(function: Any, *operands: ast.expr) -> Term:
        terms = [_build_term(operand, names, depth + 1) for operand in operands]
        return lambda values: function(*(term(values) for term in terms))

    if depth > MAX_DEPTH:
        raise FitError(Note("The expression is nested more than {limit} deep. Simplify it.", limit=MAX_DEPTH))
    match node:
        case ast.Constant(value=int() | float() as number) if _is_plain_number(number):
            return lambda values: np.float64(number)
        case ast.Name(id="pi"):
            return lambda values: np.pi
        case ast.Name(id=name) if _is_plain_name(name):
            if name not in names:
                names.append(name)
            return lambda values: values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return applied(_OPERATORS[type(sign)], operand)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return applied(_FUNCTIONS[name], argument)
        case ast.Tuple():
            raise FitError(Note("The expression has a comma. Write decimals with a point: 0.25."))
    raise FitError(
        Note(
            "The expression may not contain what starts at column {column}. It can use numbers, names, "
            "+ - * / **, pi, and these functions of one argument: {functions}.",
            column=node.col_offset + 1,
            functions=", ".join(_FUNCTIONS),
        )
    )


def _is_plain_number(number: float) -> bool:
    return not isinstance(number, bool) and abs(number) < _LARGEST_NUMBER


def _is_plain_name(name: str) -> bool:
    return name not in _FUNCTIONS and not name.startswith("_") and not keyword.iskeyword(name)


def _check_coefficients(coefficients: Collection[str], inputs: Collection[str]) -> None:
    if len(coefficients) > MAX_COEFFICIENTS:
        raise FitError(
            Note(
                "The expression has {number} coefficients; the limit is {limit}.",
                number=len(coefficients),
                limit=MAX_COEFFICIENTS,
            )
        )
    for name in coefficients:
        # A misspelt column would otherwise be fitted as a constant.
        hint = did_you_mean(name, inputs, cutoff=_MISSPELT_SIMILARITY)
        if hint and len(name) > _LONGEST_PLAIN_NAME:
            raise FitError(
                Note(
                    "The expression names {name}, which is no column.{hint} Give a coefficient a short name.",
                    name=name,
                    hint=hint,
                )
            )
