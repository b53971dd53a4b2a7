"""The layouts in which devices write a line. A line is either cut into cells as a whole, or rejected."""

import json
import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pneulab_base.messages import Note
from rig.text.units import kind_of

# The quantifiers `++` and `*+` never backtrack, so a long line of noise cannot make a match slow.
NUMBER = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]{1,3})?"
ELECTRICAL_UNITS = ("V", "mV", "mA", "VDC", "ADC")
"""The units of a sensor's raw signal, which a device may send in place of the quantity's own."""

_NOT_A_NUMBER = r"(?i:[-+]?(?:nan|inf|ovf))"  # what an Arduino prints in the place of a number
_HEXADECIMAL = r"0[xX][0-9A-Fa-f]+"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?Z?"
_DATE = r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}|[0-9]{1,2}[./][0-9]{2}[./][0-9]{4}"
_TIMESTAMP = rf"(?:(?:{_DATE})(?:T{_CLOCK})?|{_CLOCK})"
_ANY_TIMESTAMP = re.compile(rf"(?<![\w.]){_TIMESTAMP}")
_LEADING_TIMESTAMP = re.compile(rf"\[?{_TIMESTAMP}(?: {_CLOCK})?\]?(?: ->)?[ \t,;|]+")  # such as "12:00:01.5 -> "
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\ufffd]")
_LABEL = re.compile(r">?(?P<name>[^\W\d][^:=]*?) *(?:[\[(](?P<unit>[^\[\]()]*)[\])])?")  # such as "dp [Pa]"
_SCPI_COMMAND = re.compile(r"(:[A-Z]+[0-9]?)+")  # such as ":SENS:PRES"

# A balance's lines for an overload, an error, a tare or a total have other words, and so do not match.
_WEIGHT = (
    r"(?P<sign>[-+]?) *(?P<number>(?![-+]){number})"
    r"(?:\[(?P<last_digit>[0-9])\])?"  # A verified Sartorius balance puts its last digit in brackets.
)
_BALANCE_LINES = (
    r"(?:S ?[SD] |[NG] |(?:ST|US),(?:(?:GS|NT),)?)?"  # Mettler Toledo's `S D`, Sartorius's `N`, A&D's or CAS's `US,`
    rf" *\?? *{_WEIGHT},? *(?P<unit>[a-z]*)"
    r" *\??(?: *(?:N|NET|G|GROSS))?(?: +{clock})?",  # Ohaus's `?` for an unstable weight, its legend and its time
    # Kern writes its unit in capitals, then perhaps low, good or high against a tolerance, then stable or unstable.
    rf"{_WEIGHT} *(?P<unit>G|KG|LB|OZ)[ LGH][SU]",
)

# An Advantech ADAM module sends these for a thermocouple over and under its range. Its readings have a decimal point.
_ADAM_OUT_OF_RANGE = ("+9999", "-0000")

_NO_KNOWN_LAYOUT = Note("it is neither bare numbers nor label:number pairs")

Layout = Literal["JSON", "balance", "signed numbers", "labelled", "bare numbers", "pattern"]


class Unreadable(Exception):
    """A line gives no reading. The argument says why."""


class Cell(NamedTuple):
    """One number or word of a line."""

    text: str
    labels: tuple[str, ...] = ()  # the spellings of its label, the fullest first
    units: tuple[str, ...] = ()  # the unit after the number, and the unit in its label; either may be empty
    span: tuple[int, int] = (0, 0)  # where the text starts and ends in the line


class Line(NamedTuple):
    """A line that has been cut into cells."""

    layout: Layout
    cells: list[Cell]
    allows_extra_cells: bool = False  # An input module sends all its channels, however few the rig file declares.


class _JsonObject(list[tuple[str, Any]]):
    """A JSON object as a list of pairs. A dict would hide a key that comes twice."""


def _json_cells(node: Any, path: tuple[str, ...] = (), unit: str = "") -> Iterator[Cell]:
    """Yield a cell for each value in a JSON tree. `path` holds the keys and the list positions that lead to `node`."""
    if isinstance(node, _JsonObject):
        stated_unit = dict(node).get("unit")  # as in {"value": 12.5, "unit": "Pa"}
        for key, child in node:
            child_unit = stated_unit if key == "value" and isinstance(stated_unit, str) else ""
            yield from _json_cells(child, (*path, key), child_unit)
    elif isinstance(node, list):
        for position, child in enumerate(node, start=1):
            yield from _json_cells(child, (*path, str(position)))
    else:
        yield _json_cell(node, path, unit)


def _json_cell(value: Any, path: tuple[str, ...], unit: str) -> Cell:
    """Make the cell of one value. It answers to its whole path, such as `air.dp` or `dp.1`, and to its own key."""
    labels = [".".join(path)]
    unit_in_label = ""
    if label := _LABEL.fullmatch(path[-1]):
        labels += [label[0], label["name"]]
        unit_in_label = label["unit"] or ""
    if path[-1] == "value" and len(path) > 1:  # The value of {"dp": {"value": 12.5}} also answers to `dp`.
        labels += [".".join(path[:-1]), path[-2]]
    text = value.strip() if isinstance(value, str) else json.dumps(value)
    return Cell(text, tuple(labels), (unit, unit_in_label))


def _split_json(text: str) -> Line:
    try:
        # Numbers are kept as text, so that their last digit is known.
        tree = json.loads(text, object_pairs_hook=_JsonObject, parse_float=str, parse_int=str, parse_constant=str)
        cells = list(_json_cells(tree))
    except (ValueError, RecursionError):
        raise Unreadable(Note("it is not whole JSON")) from None
    if text.startswith("["):  # The items of a list are found by position, as bare numbers are.
        cells = [Cell(cell.text) for cell in cells]
    return Line("JSON", cells)


def command_of(request: str) -> str:
    """Return the part of a request that a device may repeat before its numbers: "SENS:PRES" for ":sens:pres?"."""
    return request.partition("?")[0].strip().lstrip(":").upper()


class Splitter:
    """A cutter of one instrument's lines into cells.

    Parameters
    ----------
    decimal : str
        The decimal mark, "." or ",".
    weighs : bool
        If true, a line may be in the format of a balance.
    headers : tuple of str
        The words that may stand before bare numbers, such as the command that a reply repeats.
    """

    def __init__(self, decimal: str = ".", weighs: bool = False, headers: tuple[str, ...] = ()) -> None:
        if decimal == ",":
            number = NUMBER.replace(r"\.", ",")
            separators = ";|\t"
        else:
            number = NUMBER
            separators = ",;|\t"
        value = f"(?:{number}|{_NOT_A_NUMBER})"
        plain_word = rf"[^\W\d][^ :={separators}]*+(?![:=])"  # It starts with a letter, and is not a label.
        word = rf'{_TIMESTAMP}|{_HEXADECIMAL}|"[^"]*"|{plain_word}'
        unit = rf"(?!{_NOT_A_NUMBER})(?:[^\W\d]|[°%*])[^ {separators}]*"
        end_of_cell = rf"(?: *[{separators}] *| +|$)"
        signed_number = rf"(?=[-+]){number}"

        self.number = re.compile(number)
        self._headers = headers
        self._separator = re.compile(f"[{separators}]")
        self._bare_cell = re.compile(rf"(?:(?P<value>{value})(?: *(?P<unit>{unit}))?|(?P<word>{word})){end_of_cell}")
        self._labelled_value = re.compile(
            rf"[:=][ \t]*(?P<value>{_TIMESTAMP}|{_HEXADECIMAL}|{number}|{word}|{_NOT_A_NUMBER})"
        )
        self._signed_number = re.compile(signed_number)
        self._signed_line = re.compile(rf">(?:{signed_number})+|(?:{signed_number}){{2,}}")  # such as ">+01.2-03.4"
        self._balance_lines = [
            re.compile(form.format(number=number, clock=_CLOCK)) for form in _BALANCE_LINES if weighs
        ]

    def split(self, text: str) -> Line:
        """Recognise the layout of a line and cut it into cells. Raise Unreadable if no layout fits all of it."""
        if _CONTROL_CHARACTER.search(text):
            raise Unreadable(Note("these are not text; check the baud, framing and terminator"))
        for balance_line in self._balance_lines:
            if weight := balance_line.fullmatch(text):
                number = weight["sign"] + weight["number"] + (weight["last_digit"] or "")
                return Line("balance", [Cell(number, units=(weight["unit"].lower(),))])
        if self._signed_line.fullmatch(text):
            return self._split_signed(text)
        header_length = self._header_length(text)
        if header_length:
            return self._split_bare(text, header_length)
        timestamp = _LEADING_TIMESTAMP.match(text)
        if text.startswith(("{", "[")) and not timestamp:
            return _split_json(text)
        without_timestamps = _ANY_TIMESTAMP.sub("", text)
        if ":" in without_timestamps or "=" in without_timestamps:
            return self._split_labelled(text, timestamp.end() if timestamp else 0)
        return self._split_bare(text, 0)

    def _header_length(self, text: str) -> int:
        """Return the length of a command that stands before bare numbers, as in `:SENS:PRES 1014.25`, or else 0."""
        word, _, rest = text.partition(" ")
        rest = rest.lstrip()
        # A SCPI device may repeat a command in its short or its long form, so only three letters are compared.
        repeats_command = _SCPI_COMMAND.fullmatch(word) and any(word[1:4] == header[:3] for header in self._headers)
        if not repeats_command and word not in self._headers:
            return 0
        first_cell = self._bare_cell.match(rest)
        if first_cell is None or not first_cell["value"]:
            return 0
        return len(text) - len(rest)

    def _split_signed(self, text: str) -> Line:
        """Cut numbers that are separated only by their signs. An ADAM module begins such a line with `>`."""
        numbers = self._signed_number.findall(text)
        if not text.startswith(">"):
            return Line("signed numbers", [Cell(number) for number in numbers])
        cells = [Cell("ovf" if number in _ADAM_OUT_OF_RANGE else number) for number in numbers]
        widths = {len(number) for number in numbers if number not in _ADAM_OUT_OF_RANGE}
        # A module gives all its numbers the same width, so a different width shows that a byte was lost.
        return Line("signed numbers", cells, allows_extra_cells=len(widths) <= 1)

    def _split_bare(self, text: str, start: int) -> Line:
        """Cut numbers and words that have no labels, from the position `start` on."""
        cells = []
        word_count = 0
        position = start
        while position < len(text):
            match = self._bare_cell.match(text, position)
            if match is None:
                raise Unreadable(_NO_KNOWN_LAYOUT)
            group = "value" if match["value"] else "word"
            cells.append(Cell(match[group], units=(match["unit"] or "",), span=match.span(group)))
            if group == "word" and not _ANY_TIMESTAMP.match(match["word"]):
                word_count += 1
            position = match.end()
        # Words and at most one number with only spaces between them, as in "Booting v 2", are a sentence.
        if word_count > 0 and len(cells) - word_count < 2 and not self._separator.search(text):
            raise Unreadable(_NO_KNOWN_LAYOUT)
        return Line("bare numbers", cells)

    def _split_labelled(self, text: str, start: int) -> Line:
        """Cut `label: number unit` pairs, from the position `start` on."""
        matches = list(self._labelled_value.finditer(text, start))
        if not matches:
            raise Unreadable(_NO_KNOWN_LAYOUT)
        cells = []
        label_text = text[start : matches[0].start()]
        for match, next_match in zip(matches, [*matches[1:], None], strict=True):
            label = _LABEL.fullmatch(label_text.strip())
            if label is None:
                raise Unreadable(Note("`{text}` is not a label", text=label_text))
            end = next_match.start() if next_match else len(text)
            unit, label_text = self._unit_and_label(text[match.end() : end], label_follows=next_match is not None)
            cells.append(
                Cell(
                    text=match["value"].strip('"'),
                    labels=(label[0], label["name"]),
                    units=(unit, label["unit"] or ""),
                    span=match.span("value"),
                )
            )
        if label_text:
            raise Unreadable(Note("it ends in something that is not a label:number pair"))
        return Line("labelled", cells)

    def _unit_and_label(self, between: str, label_follows: bool) -> tuple[str, str]:
        """Divide the text between a number and the next colon into the number's unit and the next label."""
        if separator := self._separator.search(between):
            return between[: separator.start()].strip(), between[separator.end() :].strip()
        if not label_follows:
            return between.strip(), ""
        attached_unit, _, remainder = between.partition(" ")
        if attached_unit:  # as in "dp: 12Pa T: 20"
            return attached_unit, remainder.strip()
        first_word, _, other_words = remainder.strip().partition(" ")
        is_unit = kind_of(first_word) or first_word in (*ELECTRICAL_UNITS, "*C")
        if other_words and is_unit:  # as in "dp: 12 Pa T: 20"
            return first_word, other_words.strip()
        return "", remainder.strip()
