"""The steps of a worked calculation as typeset equations: MathML for the page, and OMML for Word."""

import ast
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.sax.saxutils import escape

from pneulab.text.language import Translate, say
from pneulab.text.rounding import rounded
from pneulab_base.quantities import Numeral, handy_unit, si_unit_label
from rig.reduction.worked import Step

_LINE_WIDTH = 70  # characters that fit across a page. Neither browsers nor LibreOffice break an equation themselves.
_WIDEST_GROUP = 58  # characters: a wider fraction or bracket is written along the line, where it can be broken
_SIGNS = {ast.Add: "+", ast.Sub: "−", ast.Mult: "·"}
_PRINTED_NAMES = {"pi": "π", "log": "ln", "log10": "lg"}


class Notation(NamedTuple):
    """A markup language for mathematics, as templates for `str.format`."""

    symbol: str
    text: str
    sign: str
    subscript: str
    power: str
    fraction: str
    root: str
    brackets: str


MATHML = Notation(
    symbol="<mi>{}</mi>",
    text="<mn>{}</mn>",
    sign='<mo stretchy="false">{}</mo>',
    subscript="<msub>{}{}</msub>",
    power="<msup><mrow>{}</mrow><mrow>{}</mrow></msup>",
    fraction="<mfrac><mrow>{}</mrow><mrow>{}</mrow></mfrac>",
    root="<msqrt>{}</msqrt>",
    brackets="<mrow><mo>(</mo>{}<mo>)</mo></mrow>",
)
# As literal text, a decimal comma gets no space after it in Word, and a line may begin with a sign in LibreOffice.
_OMML_LITERAL = (
    '<m:r><m:rPr><m:nor/></m:rPr><w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
    '<m:t xml:space="preserve">{}</m:t></m:r>'
)
OMML = Notation(
    symbol='<m:r><w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr><m:t>{}</m:t></m:r>',
    text=_OMML_LITERAL,
    sign=_OMML_LITERAL.format(" {} "),
    subscript="<m:sSub><m:e>{}</m:e><m:sub>{}</m:sub></m:sSub>",
    power="<m:sSup><m:e>{}</m:e><m:sup>{}</m:sup></m:sSup>",
    fraction="<m:f><m:num>{}</m:num><m:den>{}</m:den></m:f>",
    root='<m:rad><m:radPr><m:degHide m:val="1"/></m:radPr><m:deg/><m:e>{}</m:e></m:rad>',
    brackets="<m:d><m:e>{}</m:e></m:d>",
)


class _Piece(NamedTuple):
    """A part of an equation that stays on one line."""

    markup: str
    width: float  # in characters
    may_start_line: bool = False


def equation_lines(step: Step, notation: Notation, translate: Translate) -> list[str]:
    """Typeset "symbol = formula = the same in numbers = result", on as many lines as it needs."""
    setter = _Typesetter(notation, translate)
    symbol, _, formula = step.formula.partition(" = ")
    equals = setter.sign("=")
    sides = [
        [setter.symbol(symbol), equals, *setter.expression(ast.parse(formula, mode="eval").body)],
        [equals, *setter.expression(ast.parse(step.arithmetic, mode="eval").body)],
        [equals, *setter.result(step)],
    ]
    lines: list[list[_Piece]] = [[]]
    for side in sides:
        if lines[-1] and _width(lines[-1]) + _width(side) > _LINE_WIDTH:
            lines.append([])
        for term in _terms(side):
            if lines[-1] and _width(lines[-1]) + _width(term) > _LINE_WIDTH:
                lines.append([])
            lines[-1] += term
    return [_markup(line) for line in lines]


def _terms(pieces: Iterable[_Piece]) -> list[list[_Piece]]:
    """Split the pieces at each place where a line may start."""
    terms: list[list[_Piece]] = []
    for piece in pieces:
        if piece.may_start_line or not terms:
            terms.append([])
        terms[-1].append(piece)
    return terms


def _width(pieces: Iterable[_Piece]) -> float:
    return sum(piece.width for piece in pieces)


def _markup(pieces: Iterable[_Piece]) -> str:
    return "".join(piece.markup for piece in pieces)


def _needs_brackets(node: ast.expr) -> bool:
    """Tell whether an expression needs brackets to be a factor: a sum, a difference or a negative number."""
    return isinstance(node, ast.UnaryOp) or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub))


@dataclass(frozen=True)
class _Typesetter:
    notation: Notation
    translate: Translate

    def expression(self, node: ast.expr) -> list[_Piece]:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return self.number(value)
            case ast.Name(id=name):
                return [self.symbol(name)]
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return [self.text("−"), *self.factor(operand)]
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                return self.fraction(self.expression(left), self.expression(right))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                base = self.expression(left)
                is_plain = len(base) == 1 and isinstance(left, ast.Name | ast.Constant)
                return self.power(base if is_plain else self.brackets(base), self.expression(right))
            case ast.BinOp(left=left, op=operator, right=right):
                first = self.factor(left) if isinstance(operator, ast.Mult) else self.expression(left)
                return [*first, self.sign(_SIGNS[type(operator)]), *self.factor(right)]
            case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
                return self.root(self.expression(argument))
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return [self.text(_PRINTED_NAMES.get(name, name)), *self.brackets(self.expression(argument))]
        raise ValueError(f"{ast.unparse(node)} cannot be typeset")

    def result(self, step: Step) -> list[_Piece]:
        """Give the step's value in SI, and again in a handy unit if that is another."""
        pieces = self.with_unit(step.value, si_unit_label(step.unit))
        unit = handy_unit(step.unit, step.value)
        if not unit.is_si:
            pieces += [self.sign("="), *self.with_unit(unit.from_si(step.value), unit.label)]
        return pieces

    def with_unit(self, value: float, unit: str) -> list[_Piece]:
        if not unit:
            return self.number(value)
        return [*self.number(value), self.text("\N{NO-BREAK SPACE}" + say(self.translate, unit))]

    def factor(self, node: ast.expr) -> list[_Piece]:
        return self.brackets(self.expression(node)) if _needs_brackets(node) else self.expression(node)

    def number(self, value: float) -> list[_Piece]:
        mantissa, _, exponent = rounded(value).replace("-", "−").partition("e")
        digits = self.text(Numeral(mantissa))
        if not exponent:
            return [digits]
        exponent = exponent.replace("−0", "−").removeprefix("+").removeprefix("0")
        return [digits, self.text("·"), *self.power([self.text("10")], [self.text(exponent)])]

    def symbol(self, name: str) -> _Piece:
        base, _, index = _PRINTED_NAMES.get(name, name).partition("_")
        is_word = base.isascii() and len(base) > 1  # It is set upright, or LibreOffice would turn Re into ℜ.
        markup = (self.notation.text if is_word else self.notation.symbol).format(base)
        if index:
            markup = self.notation.subscript.format(markup, self.notation.text.format(index))
        return _Piece(markup, len(name))

    def text(self, text: str) -> _Piece:
        return _Piece(self.notation.text.format(escape(say(self.translate, text))), len(text))

    def sign(self, sign: str) -> _Piece:
        return _Piece(self.notation.sign.format(sign), 2, may_start_line=True)

    def brackets(self, inside: Sequence[_Piece]) -> list[_Piece]:
        if _width(inside) > _WIDEST_GROUP:
            return [self.text("("), *inside, self.text(")")]
        return [_Piece(self.notation.brackets.format(_markup(inside)), _width(inside) + 2)]

    def power(self, base: Sequence[_Piece], exponent: Sequence[_Piece]) -> list[_Piece]:
        """Raise the last piece, which is the whole base or else its closing bracket."""
        *before, last = base
        markup = self.notation.power.format(last.markup, _markup(exponent))
        return [*before, _Piece(markup, last.width + _width(exponent))]

    def fraction(self, above: Sequence[_Piece], below: Sequence[_Piece]) -> list[_Piece]:
        width = max(_width(above), _width(below))
        if width > _WIDEST_GROUP:
            divisor = self.brackets(below) if len(below) > 1 else below
            return [*self.brackets(above), self.sign("/"), *divisor]
        return [_Piece(self.notation.fraction.format(_markup(above), _markup(below)), width + 1)]

    def root(self, inside: Sequence[_Piece]) -> list[_Piece]:
        if _width(inside) > _WIDEST_GROUP:
            return self.power(self.brackets(inside), [self.text("1/2")])
        return [_Piece(self.notation.root.format(_markup(inside)), _width(inside) + 2)]
