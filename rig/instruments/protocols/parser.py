"""Lines to numbers. The whole line must make sense, so that a number is never picked out of noise."""

import re
from collections.abc import Sequence
from functools import lru_cache

from rig.errors import InputError
from rig.instruments.declaration.model import Field, Instrument, Status
from rig.instruments.events import Miss
from rig.instruments.protocols.formats import NUMBER, Cell, Line, Splitter, Unreadable
from rig.instruments.transport.lines import MAX_LINE, decode, is_text, printable
from rig.text.units import kind_of, to_si

_STRAY = re.compile(rb"[^ -~\t\r]")
_FAULT = re.compile(r"(?i)(?<![a-z])(?:err(?:or)?|fault|fail(?:ed|ure)?|time ?out|nan|null|invalid)(?![a-z])")
# Words in a number's place, not labels. `S +` is Mettler Toledo's overload, and `H` or `High` Sartorius's.
_OVER_RANGE = re.compile(
    r"(?<![A-Za-z])(?:OL|OVER|(?i:ovf|inf(?:inity)?|(?:over|under)[ _-]?(?:range|load|flow)|out of range))"
    r'(?![A-Za-z]|"? *[:=])|^(?:S [-+]|(?:Stat +)?(?:H|L|High|Low))$'
)


class _OverRange(Unreadable):
    """A field has a word for an overload in its number's place."""


@lru_cache(maxsize=256)
def _same_unit(sent: str, field: Field) -> bool:
    if sent in ("", field.suffix or field.unit):
        return True
    try:
        return (
            not field.suffix
            and bool(kind_of(sent.lstrip("*")))
            and to_si(sent.replace("*", "°"), field.si_unit) == field.si
        )
    except InputError:
        return False


def _label_of(field: Field) -> str:
    return (field.label or field.name).rstrip(":= ")


def _labelled(cells: Sequence[Cell], label: str) -> Cell | None:
    """The cell with this label. The fullest spelling comes first, since nested JSON may use one key twice."""
    found = [cell for cell in cells if cell.labels[0].casefold() == label.casefold()]
    others = [cell for cell in cells if label.casefold() in map(str.casefold, cell.labels)]
    if len(found or others) > 1:
        raise Unreadable(f"`{label}` comes twice")
    return next(iter(found or others), None)


@lru_cache(maxsize=256)
def _last_digit(shape: bytes) -> float:
    digits, _, exponent = shape.lower().replace(b",", b".").partition(b"e")
    return float(f"1e{int(exponent or 0) - len(digits.partition(b'.')[2])}")


class LineParser:
    """Reads the lines of one instrument, and counts those that it rejects."""

    def __init__(self, instrument: Instrument) -> None:
        self._instrument, self._fields = instrument, instrument.fields
        asked = instrument.request.partition("?")[0].strip().lstrip(":").upper()
        self._splitter = Splitter(
            instrument.decimal,
            weighs=self._fields[0].name == "mass" and instrument.columns == 1,
            headers=tuple(filter(None, (asked, self._fields[0].label))),
        )
        labels = "|".join(re.escape(_label_of(field)) for field in self._fields)
        self._like_a_sample = re.compile(rf'(?i)^\W*\d|(?:{labels})"? *[:=\[(]')
        self._partial: dict[str, Cell] = {}
        self._template = re.compile(b"(?!)")
        self._order: list[int] = []
        self._previous, self._after_noise = b"", False
        self._last_sent: list[bytes] = []
        self.rejected = 0
        self.reason = ""
        self.misses: list[Miss] = []  # of the latest call

    @property
    def last_digits(self) -> tuple[float, ...]:
        """The worth of the last digit of each number of the latest sample."""
        return tuple(map(_last_digit, self._last_sent))

    def parse(self, lines: Sequence[bytes]) -> list[float]:
        """The numbers as sent, one for each field of each readable line, in one flat list."""
        numbers: list[float] = []
        match, order, latest, self.misses = self._template.fullmatch, self._order, None, []
        for line in lines:
            if len(line) <= MAX_LINE and not self._after_noise and (found := match(line)):
                for group in order:
                    numbers.append(float(found[group]))
                self._previous, latest = line, found
            elif line.strip() or len(line) > MAX_LINE:
                try:
                    if sent := self._whole(line):
                        numbers += [float(text.replace(",", ".")) for text in sent]
                        self._last_sent, latest = [text.encode("ascii") for text in sent], None
                except Unreadable as error:
                    self._reject(line, error, len(numbers) // len(self._fields))
                match, order = self._template.fullmatch, self._order
        if latest:
            self._last_sent = [latest[group] for group in order]
        return numbers

    def _reject(self, line: bytes, cause: Unreadable, samples_before: int) -> None:
        text, shown = decode(line).strip(), printable(line, 80)
        miss = Miss("lost", f"`{shown}`: {cause}", text, samples_before)
        if len(line) > MAX_LINE or not is_text(line):
            miss = miss._replace(kind="noise")
        elif isinstance(cause, _OverRange) or _OVER_RANGE.search(text):
            miss = miss._replace(kind="over-range")
        elif self._is_chatter(text):
            miss = miss._replace(kind="chatter")
        self.misses.append(miss)
        self._after_noise = len(line) > MAX_LINE or bool(_STRAY.search(line))
        if miss.kind != "chatter":
            self._partial = {}
        elif self._instrument.multiline and self._last_sent:
            return  # lines that no field wants are the rule with such a device
        self.rejected += 1
        self.reason = miss.reason

    def _is_chatter(self, text: str) -> bool:
        """Whether a line is a heading, a greeting or another quantity's, rather than a sample that failed."""
        has_words = re.search(r"[^\W\d_]{3}", text) or not re.search(r"\d", text)
        return bool(has_words and not _FAULT.search(text) and not self._like_a_sample.search(text))

    def _whole(self, line: bytes) -> list[str]:
        """Noise can hold a line end, and so cut `12.3,45.6` into halves that look like readings."""
        sent = self._read(line)
        previous, after_noise, self._previous, self._after_noise = self._previous, self._after_noise, line, False
        lost_its_end = previous.endswith(b"\r") and not line.endswith(b"\r")
        if (
            (after_noise or lost_its_end)
            and len(line.rstrip()) < len(previous.rstrip())
            and not self._instrument.multiline
        ):
            raise Unreadable("it may be only a part of a line")
        return sent

    def _read(self, raw: bytes) -> list[str]:
        """The text of each field's number; nothing while a sample of several lines is incomplete."""
        if len(raw) > MAX_LINE:
            raise Unreadable(f"the line is longer than {MAX_LINE} bytes")
        text = decode(raw).strip(" \t\r\n")
        line = self._by_pattern(text) if self._instrument.pattern else self._splitter.split(text)
        found = self._pick(line)
        self._check(line, found)
        wanted = [*(field.name for field in self._fields), *["status"] * bool(self._instrument.status)]
        if self._instrument.multiline:
            self._partial = found if wanted[0] in found else self._partial | found
            if len(self._partial) < len(wanted):
                return []
            found, self._partial = self._partial, {}
        elif missing := [name for name in wanted if name not in found]:
            raise Unreadable(f"{missing[0]} is not in it; check its `label`, or set multiline = true")
        elif line.layout in ("labelled", "bare numbers") and self._instrument.decimal == ".":
            self._learn(raw, text, line, found)
        return [found[field.name].text for field in self._fields]

    def _by_pattern(self, text: str) -> Line:
        if not (self._instrument.pattern and (match := self._instrument.pattern.fullmatch(text))):
            raise Unreadable("the pattern does not match the whole line")
        return Line("pattern", [Cell(sent, (name,)) for name, sent in match.groupdict().items() if sent is not None])

    def _pick(self, line: Line) -> dict[str, Cell]:
        """The cell of each field that the line has, and that of the `status`."""
        cells, columns, status = line.cells, self._instrument.columns, next(iter(self._instrument.status), Status())
        if not (cells and cells[0].labels):
            if len(cells) < columns or (len(cells) > columns and not line.has_more):
                raise Unreadable(f"it has {len(cells)} value(s), not {columns}; check `fields` and `columns`")
            places = {field.name: field.column for field in self._fields} | {"status": status.column}
            return {name: cells[place - 1] for name, place in places.items() if place}
        groups = self._instrument.pattern.groupindex if self._instrument.pattern else {}
        labels = {field.name: field.name if field.name in groups else _label_of(field) for field in self._fields}
        labels |= {"status": status.label} if status.label else {}
        found = {name: cell for name, label in labels.items() if (cell := _labelled(cells, label))}
        if not found:
            raise Unreadable(f"its labels are {', '.join(c.labels[0] for c in cells)}; give each field its `label`")
        return found

    def _check(self, line: Line, found: dict[str, Cell]) -> None:
        for field in (field for field in self._fields if field.name in found):
            cell = found[field.name]
            if not self._splitter.number.fullmatch(cell.text):
                raise (_OverRange if _OVER_RANGE.search(cell.text) else Unreadable)(f"`{cell.text}` is not a number")
            for unit in (unit for unit in cell.units if not _same_unit(unit, field)):
                raise Unreadable(
                    f"{field.name} comes with `{unit}`, not `{field.suffix or field.unit}`; check its unit or suffix"
                )
        for status in self._instrument.status:
            if "status" in found and not status.accepts(found["status"].text):
                raise Unreadable(f"its status is `{found['status'].text}`, not `{status.good[0]}`")
        if not self._instrument.status and line.layout != "pattern":
            for cell in (cell for cell in line.cells if re.fullmatch("(?i)err(or)?|fault|fail(ed|ure)?", cell.text)):
                raise Unreadable(f"it says `{cell.text}`; if that does not touch the readings, declare a `status`")

    def _learn(self, raw: bytes, text: str, line: Line, found: dict[str, Cell]) -> None:
        """Remember a line's shape. Lines that differ from it only in their numbers then take one match to read."""
        if self._order or raw.strip(b" \t\r\n") != text.encode("utf-8"):
            return  # once only: compiling is slow, and noise must not cause it again and again
        numbers = (cell for cell in line.cells if cell != found.get("status") and re.fullmatch(NUMBER, cell.text))
        spans = [cell.span for cell in numbers]
        literals = [text[a[1] : b[0]] for a, b in zip([(0, 0), *spans], [*spans, (len(text), 0)], strict=True)]
        padded = [re.escape(literal.rstrip(" ")) + " +" * literal.endswith(" ") for literal in literals]
        ending = "[ \t]*\r" + "?" * (not raw.endswith(b"\r"))
        self._template = re.compile((" *" + f"({NUMBER})".join(padded) + ending).encode("utf-8"))
        self._order = [spans.index(found[field.name].span) + 1 for field in self._fields]
