"""Lines to numbers. The whole line must make sense, so that a number is never picked out of noise."""

import re
from collections.abc import Sequence
from functools import lru_cache

from rig.errors import InputError
from rig.instruments.lines import MAX_LINE, decode, printable
from rig.instruments.model import SI_UNITS, Field, Instrument
from rig.text.units import kind_of, to_si

_NUMBER = r"[-+]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]{1,3})?"
_NO_NUMBER = r"(?i:[-+]?(?:nan|inf|ovf))"
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\ufffd]")
_STRAY = re.compile(rb"[^ -~\t\r]")
_LABEL = re.compile(r">?([^\W\d][^:=]*?) *(?:[\[(]([^\[\]()]*)[\])])?")
# Mettler Toledo's `S D`, Sartorius's `N` and A&D's `US,`. Their overload and error lines begin otherwise.
_BALANCE = r"(?:S [SD] |[NG] |(?:ST|US),(?:(?:GS|NT),)?)? *(?P<sign>[-+]?) *(?P<number>(?![-+]){}) *(?P<unit>[a-z]*)"

_Found = dict[str | int, tuple[int, int]]  # where each number of a line stands, by its field or else by its position


class _Unreadable(Exception):
    """Why a line gives no reading."""


@lru_cache(maxsize=256)
def _same_unit(sent: str, field: Field) -> bool:
    if sent in ("", field.suffix or field.unit):
        return True
    try:
        return (
            not field.suffix
            and bool(kind_of(sent.lstrip("*")))
            and to_si(sent.replace("*", "°"), SI_UNITS[field.name]) == field.si
        )
    except InputError:
        return False


def _check_unit(sent: str, field: Field) -> None:
    if not _same_unit(sent, field):
        raise _Unreadable(
            f"{field.name} comes with `{sent}`, not `{field.suffix or field.unit}`; check its unit or suffix"
        )


class LineParser:
    """Reads the lines of one instrument, and counts those that it rejects."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self._fields = instrument, instrument.fields
        self._comma = instrument.decimal == ","
        self._number_text = _NUMBER.replace(r"\.", ",") if self._comma else _NUMBER
        value, marks = f"(?:{self._number_text}|{_NO_NUMBER})", ";|\t" if self._comma else ",;|\t"
        self._number = re.compile(self._number_text)
        self._cell = re.compile(
            rf"({value})(?: *(?!{_NO_NUMBER})((?:[^\W\d]|[°%*])[^ {marks}]*))?(?: *[{marks}] *| +|$)"
        )
        self._labelled = re.compile(rf"[:=][ \t]*({value})")
        self._mark = re.compile(f"[{marks}]")
        self._balance = re.compile(_BALANCE.format(self._number_text))
        self._partial: dict[str, float] = {}
        self._template = re.compile(b"(?!)")
        self._order: list[int] = []
        self._previous, self._after_noise = b"", False
        self.rejected = 0
        self.reason = ""

    def parse(self, lines: Sequence[bytes]) -> list[float]:
        """The numbers as sent, one for each field of each readable line, in one flat list."""
        numbers: list[float] = []
        match, order = self._template.fullmatch, self._order
        for line in lines:
            if len(line) <= MAX_LINE and not self._after_noise and (found := match(line)):
                for group in order:
                    numbers.append(float(found[group]))
                self._previous = line
            elif line.strip() or len(line) > MAX_LINE:
                try:
                    numbers += self._whole(line)
                except _Unreadable as error:
                    self.rejected += 1
                    self.reason = f"`{printable(line, 80)}`: {error}"
                    self._partial, self._after_noise = {}, len(line) > MAX_LINE or bool(_STRAY.search(line))
                match, order = self._template.fullmatch, self._order
        return numbers

    def _whole(self, line: bytes) -> list[float]:
        """Noise can hold a line end, and so cut `12.3,45.6` into halves that look like readings."""
        numbers = self._read(line)
        previous, after_noise, self._previous, self._after_noise = self._previous, self._after_noise, line, False
        lost_its_end = previous.endswith(b"\r") and not line.endswith(b"\r")
        if (
            (after_noise or lost_its_end)
            and len(line.rstrip()) < len(previous.rstrip())
            and not self._instrument.multiline
        ):
            raise _Unreadable("it may be only a part of a line")
        return numbers

    def _read(self, line: bytes) -> list[float]:
        if len(line) > MAX_LINE:
            raise _Unreadable(f"the line is longer than {MAX_LINE} bytes")
        text = decode(line).strip(" \t\r\n")
        if self._instrument.pattern:
            found = self._by_pattern(text, self._instrument.pattern)
        elif _CONTROL.search(text):
            raise _Unreadable("these are not text; check the baud, framing and terminator")
        elif (
            self._fields[0].name == "mass"
            and self._instrument.columns == 1
            and (weight := self._balance.fullmatch(text))
        ):
            _check_unit(weight["unit"], self._fields[0])
            return [self._value(weight["sign"] + weight["number"])]
        elif start := self._header(text):
            found = self._by_position(text, start)
        elif self._labelled.search(text):
            found = self._by_label(text)
        else:
            found = self._by_position(text, 0)

        values = {f.name: self._value(text[slice(*found[f.name])]) for f in self._fields if f.name in found}
        if self._instrument.multiline:
            self._partial = values if self._fields[0].name in values else self._partial | values
            if len(self._partial) < len(self._fields):
                return []
            values, self._partial = self._partial, {}
        elif missing := [field.name for field in self._fields if field.name not in found]:
            raise _Unreadable(f"{missing[0]} is not in it; check its `label`, or set multiline = true")
        elif not (self._instrument.pattern or self._comma):
            self._learn(line, text, found)
        return [values[field.name] for field in self._fields]

    def _value(self, text: str) -> float:
        if not self._number.fullmatch(text):
            raise _Unreadable(f"`{text}` is not a number")
        return float(text.replace(",", "."))

    def _learn(self, line: bytes, text: str, found: _Found) -> None:
        """Remember a line's shape. Lines that differ from it only in their numbers then take one match to read."""
        if self._order or line.strip(b" \t\r\n") != text.encode("utf-8"):
            return  # once only: compiling is slow, and noise must not cause it again and again
        spans = sorted(set(found.values()))
        literals = [text[a[1] : b[0]] for a, b in zip([(0, 0), *spans], [*spans, (len(text), 0)], strict=True)]
        padded = [re.escape(literal.rstrip(" ")) + " +" * literal.endswith(" ") for literal in literals]
        ending = "[ \t]*\r" + "?" * (not line.endswith(b"\r"))
        self._template = re.compile((" *" + f"({_NUMBER})".join(padded) + ending).encode("utf-8"))
        self._order = [spans.index(found[field.name]) + 1 for field in self._fields]

    def _by_pattern(self, text: str, pattern: re.Pattern[str]) -> _Found:
        if not (match := pattern.fullmatch(text)):
            raise _Unreadable("the pattern does not match the whole line")
        return {field.name: match.span(field.name) for field in self._fields if match[field.name] is not None}

    def _header(self, text: str) -> int:
        """The length of a command's name before bare numbers, as in the reply `:SENS:PRES 1014.25`; else 0."""
        word, _, rest = text.partition(" ")
        asked = self._instrument.request.partition("?")[0].strip().lstrip(":").upper()
        scpi = re.fullmatch(r"(:[A-Z]+[0-9]?)+", word) and asked and word[1:4] == asked[:3]
        if scpi or (word and word in (asked, self._fields[0].label)):
            return len(text) - len(rest.lstrip()) if self._cell.match(rest.lstrip()) else 0
        return 0

    def _by_position(self, text: str, start: int) -> _Found:
        cells = []
        while start < len(text):
            if not (cell := self._cell.match(text, start)):
                raise _Unreadable("it is neither bare numbers nor label:number pairs")
            cells.append(cell)
            start = cell.end()
        if len(cells) != self._instrument.columns:
            raise _Unreadable(
                f"it has {len(cells)} value(s), not {self._instrument.columns}; check `fields` and `columns`"
            )
        found: _Found = dict(enumerate(cell.span(1) for cell in cells))
        for field in self._fields:
            _check_unit(cells[field.column - 1][2] or "", field)
            found[field.name] = found[field.column - 1]
        return found

    def _by_label(self, text: str) -> _Found:
        numbers = list(self._labelled.finditer(text))
        labels, units = [text[: numbers[0].start()]], []
        for number, following in zip(numbers, [*numbers[1:], None], strict=True):
            unit, label = self._divide(text[number.end() : following.start() if following else None], bool(following))
            units.append(unit)
            labels.append(label)
        if labels.pop():
            raise _Unreadable("it ends in something that is not a label:number pair")
        found: _Found = dict(enumerate(number.span(1) for number in numbers))
        for label, number, unit in zip(labels, numbers, units, strict=True):
            if not (parts := _LABEL.fullmatch(label.strip())):
                raise _Unreadable(f"`{label}` is not a label")
            for field in self._fields:
                if (field.label or field.name).rstrip(":= ").casefold() in (parts[0].casefold(), parts[1].casefold()):
                    if field.name in found:
                        raise _Unreadable(f"`{label}` comes twice")
                    _check_unit(unit, field)
                    _check_unit(parts[2] or "", field)
                    found[field.name] = number.span(1)
        if len(found) == len(numbers):
            raise _Unreadable(f"its labels are {', '.join(map(str.strip, labels))}; give each field its `label`")
        return found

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
