"""The ways in which devices lay out a line. Each cuts a whole line into cells, or refuses it."""

import json
import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from rig.text.units import kind_of

NUMBER = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]{1,3})?"
_NO_NUMBER = r"(?i:[-+]?(?:nan|inf|ovf))"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?Z?"
_DATE = r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{1,2}[./][0-9]{2}[./][0-9]{4}"
_STAMP = rf"(?:(?:{_DATE})(?:T{_CLOCK})?|{_CLOCK})"
_STAMPS = re.compile(rf"(?<![\w.]){_STAMP}")
_LEADING_STAMP = re.compile(rf"\[?{_STAMP}(?: {_CLOCK})?\]?(?: ->)?[ \t,;|]+")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\ufffd]")
_LABEL = re.compile(r">?([^\W\d][^:=]*?) *(?:[\[(]([^\[\]()]*)[\])])?")

# Before the weight: Mettler Toledo's `S D`, Sartorius's `N` and A&D's `US,`. After it: Ohaus's `?` for an unstable
# weight, its legend and its time. Overload, error, tare and total lines have other words, and so do not fit.
_BALANCE = (
    r"(?:S ?[SD] |[NG] |(?:ST|US),(?:(?:GS|NT),)?)? *\?? *(?P<sign>[-+]?) *(?P<number>(?![-+]){number}),? *"
    r"(?P<unit>[a-z]*) *\??(?: *(?:N|NET|G|GROSS))?(?: +{clock})?"
)
# An Advantech ADAM module's words for a thermocouple over and under its range; its readings all have a decimal point.
_PACKED_LIMITS = ("+9999", "-0000")

Layout = Literal["JSON", "balance", "signed numbers", "labelled", "bare numbers", "pattern"]


class Unreadable(Exception):
    """Why a line gives no reading."""


class Cell(NamedTuple):
    """A number or a word of a line."""

    text: str
    labels: tuple[str, ...] = ()  # the spellings of its label, the fullest first
    units: tuple[str, ...] = ()  # each unit that is written beside it
    span: tuple[int, int] = (0, 0)


class Line(NamedTuple):
    layout: Layout
    cells: list[Cell]
    has_more: bool = False  # whether it may hold more cells than the rig file counts: a module sends all its channels


class _Object(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a key that comes twice is seen."""


def _leaves(node: Any, path: tuple[str, ...] = (), unit: str = "") -> Iterator[Cell]:
    """A nested value is labelled by its whole path, such as `air.dp` or `dp.1`, and by its own key."""
    if isinstance(node, _Object):
        stated = dict(node).get("unit")
        for key, child in node:
            yield from _leaves(child, (*path, key), stated if isinstance(stated, str) and key == "value" else "")
    elif isinstance(node, list):
        for place, child in enumerate(node, 1):
            yield from _leaves(child, (*path, str(place)))
    else:
        name = _LABEL.fullmatch(path[-1])
        labels = (".".join(path), *((name[0], name[1]) if name else ()))
        if path[-1] == "value" and len(path) > 1:
            labels += (".".join(path[:-1]), path[-2])
        text = node.strip() if isinstance(node, str) else json.dumps(node)
        yield Cell(text, labels, (unit, (name and name[2]) or ""))


def _json(text: str) -> Line:
    try:
        tree = json.loads(text, object_pairs_hook=_Object, parse_float=str, parse_int=str, parse_constant=str)
        cells = list(_leaves(tree))
    except (ValueError, RecursionError):
        raise Unreadable("it is not whole JSON") from None
    return Line("JSON", cells if text[0] == "{" else [Cell(cell.text) for cell in cells])


class Splitter:
    """Cuts the lines of one instrument. With `weighs`, a line may be a balance's."""

    def __init__(self, decimal: str = ".", weighs: bool = False, headers: tuple[str, ...] = ()) -> None:
        number, marks = (NUMBER.replace(r"\.", ","), ";|\t") if decimal == "," else (NUMBER, ",;|\t")
        value = f"(?:{number}|{_NO_NUMBER})"
        word = rf'{_STAMP}|0[xX][0-9A-Fa-f]+|"[^"]*"|[^\W\d][^ :={marks}]*+(?![:=])'
        unit = rf"(?!{_NO_NUMBER})(?:[^\W\d]|[°%*])[^ {marks}]*"
        self.number = re.compile(number)
        self._headers = headers
        self._cell = re.compile(
            rf"(?:(?P<value>{value})(?: *(?P<unit>{unit}))?|(?P<word>{word}))(?: *[{marks}] *| +|$)"
        )
        self._pair = re.compile(rf"[:=][ \t]*({_STAMP}|0[xX][0-9A-Fa-f]+|{number}|{word}|{_NO_NUMBER})")
        self._mark = re.compile(f"[{marks}]")
        self._signed = re.compile(rf"(?=[-+]){number}")
        self._packed = re.compile(rf">(?:{self._signed.pattern})+|(?:{self._signed.pattern}){{2,}}")
        self._balance = re.compile(_BALANCE.format(number=number, clock=_CLOCK) if weighs else "(?!)")

    def split(self, text: str) -> Line:
        if _CONTROL.search(text):
            raise Unreadable("these are not text; check the baud, framing and terminator")
        if weight := self._balance.fullmatch(text):
            return Line("balance", [Cell(weight["sign"] + weight["number"], units=(weight["unit"],))])
        if self._packed.fullmatch(text):
            return self._signed_numbers(text)
        if start := self._header(text):
            return self._bare(text, start)
        stamp = _LEADING_STAMP.match(text)
        if text.startswith(("{", "[")) and not stamp:
            return _json(text)
        if re.search("[:=]", _STAMPS.sub("", text)):
            return self._labelled(text, stamp.end() if stamp else 0)
        return self._bare(text, 0)

    def _header(self, text: str) -> int:
        """The length of a command's name before bare numbers, as in the reply `:SENS:PRES 1014.25`; else 0."""
        word, _, rest = text.partition(" ")
        scpi = re.fullmatch(r"(:[A-Z]+[0-9]?)+", word) and any(word[1:4] == name[:3] for name in self._headers)
        if (scpi or word in self._headers) and (cell := self._cell.match(rest.lstrip())) and cell["value"]:
            return len(text) - len(rest.lstrip())
        return 0

    def _signed_numbers(self, text: str) -> Line:
        numbers, prompted = self._signed.findall(text), text[0] == ">"
        words = ["ovf" if prompted and number in _PACKED_LIMITS else number for number in numbers]
        one_width = len({len(word) for word in words if word != "ovf"}) <= 1  # or else a byte went missing
        return Line("signed numbers", [Cell(word) for word in words], has_more=prompted and one_width)

    def _bare(self, text: str, start: int) -> Line:
        cells, words = [], 0
        while start < len(text) and (cell := self._cell.match(text, start)):
            kind = "value" if cell["value"] else "word"
            cells.append(Cell(cell[kind], units=(cell["unit"] or "",), span=cell.span(kind)))
            words += bool(cell["word"] and not _STAMPS.match(cell["word"]))
            start = cell.end()
        is_sentence = words and len(cells) - words < 2 and not self._mark.search(text)
        if start < len(text) or is_sentence:
            raise Unreadable("it is neither bare numbers nor label:number pairs")
        return Line("bare numbers", cells)

    def _labelled(self, text: str, start: int) -> Line:
        values = list(self._pair.finditer(text, start))
        if not values:
            raise Unreadable("it is neither bare numbers nor label:number pairs")
        cells, label = [], text[start : values[0].start()]
        for value, following in zip(values, [*values[1:], None], strict=True):
            if not (name := _LABEL.fullmatch(label.strip())):
                raise Unreadable(f"`{label}` is not a label")
            unit, label = self._divide(text[value.end() : following.start() if following else None], bool(following))
            cells.append(Cell(value[1].strip('"'), (name[0], name[1]), (unit, name[2] or ""), value.span(1)))
        if label:
            raise Unreadable("it ends in something that is not a label:number pair")
        return Line("labelled", cells)

    def _divide(self, gap: str, label_follows: bool) -> tuple[str, str]:
        """What stands between a number and the next colon, as the number's unit and the next label."""
        if mark := self._mark.search(gap):
            return gap[: mark.start()].strip(), gap[mark.end() :].strip()
        if not label_follows:
            return gap.strip(), ""
        unit, _, label = gap.partition(" ")
        word, _, rest = label.strip().partition(" ")
        if not unit and rest and (kind_of(word) or word in ("V", "mV", "mA", "*C")):
            return word, rest.strip()
        return unit, label.strip()
