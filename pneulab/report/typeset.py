"""The typesetting of formulas that are written as plain text, for the report and the app alike."""

import re
from typing import Literal, NamedTuple

# An index is one or two letters or digits after a symbol, as in c_d. A name such as friction_factor has none.
_INDEX = r"(?:(?<=\b\w)|(?<=Δp)|(?<=\bRe))_(?P<sub>[a-zω]{1,2}|[a-z]?\d{1,3})(?:\b|(?=[²³]))"
# An exponent is a number or one letter, with a sign if any. One in brackets stays as it is written.
_EXPONENT = r"\^(?P<sup>[−-]?(?:\d+(?:[.,]\d+)?|[a-z]\b))"
_RAISED_OR_LOWERED = re.compile(f"{_INDEX}|{_EXPONENT}")


class Piece(NamedTuple):
    """A part of a formula, with the HTML tag that puts it on the line, above it or below it."""

    tag: Literal["span", "sup", "sub"]
    text: str


def split_formula(formula: str) -> list[Piece]:
    """Split a formula into its exponents, its indices and the text between them.

    >>> [tuple(piece) for piece in split_formula("c_d = 24·Re^−1")]
    [('span', 'c'), ('sub', 'd'), ('span', ' = 24·Re'), ('sup', '−1')]
    """
    pieces = []
    end = 0
    for match in _RAISED_OR_LOWERED.finditer(formula):
        pieces.append(Piece("span", formula[end : match.start()]))
        if match["sub"]:
            pieces.append(Piece("sub", match["sub"]))
        else:
            pieces.append(Piece("sup", match["sup"]))
        end = match.end()
    pieces.append(Piece("span", formula[end:]))
    return [piece for piece in pieces if piece.text]
