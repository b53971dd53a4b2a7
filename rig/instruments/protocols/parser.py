"""Reading the fields' numbers from lines. The whole line must make sense, so no number is ever picked out of noise."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pneulab_base.messages import Note, Plural, error_text, join
from rig.errors import InputError
from rig.instruments.declaration.model import Field, Instrument, line_label
from rig.instruments.events import Rejection, RejectionKind
from rig.instruments.protocols.formats import NUMBER, Cell, Line, Splitter, Unreadable, command_of
from rig.instruments.transport.lines import MAX_LINE, decode, is_text, printable
from rig.text.units import kind_of, to_si

_STATUS = "status"  # the key of the status's cell, beside the names of the fields
_QUOTED_BYTES = 80  # of a rejected line, in a message

_STRAY_BYTE = re.compile(rb"[^ -~\t\r]")
_PADDED_SIGN = re.compile(r"^([-+]) +")  # as a balance writes it: "+   194.99"
_ERROR_CELL = re.compile("(?i)err(or)?|fault|fail(ed|ure)?")
_FAILED_READ = re.compile(r"(?i)(?<![a-z])(?:err(?:or)?|fault|fail(?:ed|ure)?|time ?out|nan|null|invalid)(?![a-z])")
# An Alicat meter adds MOV, VOV, POV or TOV when its mass flow, volume flow, pressure or temperature is over range.
_OVERLOAD_WORD = re.compile(
    r"(?<![A-Za-z])(?:OL|OVER|[MVPT]OV|(?i:ovf|inf(?:inity)?|(?:over|under)[ _-]?(?:range|load|flow)|out of range))"
    r'(?![A-Za-z]|"? *[:=])'  # It must be a whole word, and not a label.
)
# Mettler Toledo's whole line for an overload is `S +`, and Sartorius's is `H` or `High`.
_OVER_RANGE = re.compile(rf"{_OVERLOAD_WORD.pattern}|^(?:S [-+]|(?:Stat +)?(?:H|L|High|Low))$")


class _OverRange(Unreadable):
    """The line holds a word for an overload."""


class _Template(NamedTuple):
    """The shape of a line that has been read in full. Lines that differ only in their numbers need one match."""

    pattern: re.Pattern[bytes]
    groups: tuple[int, ...]  # the group of the pattern that holds each field's number


_NO_TEMPLATE = _Template(re.compile(b"(?!)"), ())  # It matches no line.


@lru_cache(maxsize=256)
def _is_expected_unit(sent: str, field: Field) -> bool:
    """Tell whether the unit that a line shows is the field's, in any spelling. An Arduino may write °C as `*C`."""
    if sent in ("", field.suffix or field.unit):
        return True
    if field.suffix:
        return False
    try:
        return bool(kind_of(sent.lstrip("*"))) and to_si(sent.replace("*", "°"), field.si_unit) == field.si
    except InputError:
        return False


def _explain_overload(text: str) -> Note | None:
    """Name the word for an overload in a text, or return None if it has none."""
    overload = _OVERLOAD_WORD.search(text)
    return Note("it says `{word}`, which stands for an overload", word=overload[0]) if overload else None


def _find_labelled(cells: Sequence[Cell], label: str) -> Cell | None:
    """Return the cell with this label. Its fullest spelling is tried first, as nested JSON may use one key twice."""
    wanted = label.casefold()
    matching = [cell for cell in cells if cell.labels[0].casefold() == wanted]
    if not matching:
        matching = [cell for cell in cells if wanted in map(str.casefold, cell.labels)]
    if len(matching) > 1:
        raise Unreadable(Note("`{label}` comes twice", label=label))
    return matching[0] if matching else None


@lru_cache(maxsize=256)
def _last_digit(number: bytes) -> float:
    """Return the place value of a number's last digit: 0.01 for b"12.34", and 100 for b"1.2e3"."""
    mantissa, _, exponent = number.lower().replace(b",", b".").partition(b"e")
    decimals = len(mantissa.partition(b".")[2])
    return float(f"1e{int(exponent or 0) - decimals}")


def _literal_pattern(text: str) -> str:
    """Return a pattern for the text before a number. Its trailing spaces may vary, as numbers are often padded."""
    pattern = re.escape(text.rstrip(" "))
    return pattern + " +" if text.endswith(" ") else pattern


class LineParser:
    """The reader of one instrument's lines.

    The first good line is read in full and becomes a template. Later lines of the same shape are read with one match,
    and all others in full.

    Attributes
    ----------
    rejected : int
        The number of lines rejected so far.
    reason : str
        Why the latest of them was rejected.
    rejections : list of Rejection
        The lines of the latest call to `parse` that gave no sample.
    """

    def __init__(self, instrument: Instrument) -> None:
        self.rejected = 0
        self.reason = ""
        self.rejections: list[Rejection] = []
        self._instrument = instrument
        self._fields = instrument.fields

        first_field = self._fields[0]
        self._splitter = Splitter(
            instrument.decimal,
            weighs=first_field.is_balance and instrument.columns == 1,
            headers=tuple(header for header in (command_of(instrument.request), first_field.label) if header),
        )
        labels = "|".join(re.escape(line_label(field)) for field in self._fields)
        self._like_a_sample = re.compile(rf'(?i)^\W*\d|(?:{labels})"? *[:=\[(]')  # a leading digit, or a field's label

        self._template = _NO_TEMPLATE
        self._incomplete_sample: dict[str, Cell] = {}  # the cells so far, if a sample takes several lines
        self._previous_line = b""
        self._follows_noise = False
        self._latest_numbers: list[bytes] = []  # of the latest sample, as they were sent

    @property
    def last_digits(self) -> tuple[float, ...]:
        """The place value of the last digit of each number in the latest sample."""
        return tuple(_last_digit(number) for number in self._latest_numbers)

    def parse(self, lines: Sequence[bytes]) -> list[float]:
        """Return the numbers as sent, in one flat list: for each sample in turn, one number for each field."""
        self.rejections = []
        numbers: list[float] = []
        # This loop runs for every line, so it keeps what it needs in local variables.
        match_template, groups = self._template.pattern.fullmatch, self._template.groups
        latest_match = None
        for line in lines:
            if len(line) <= MAX_LINE and not self._follows_noise:
                match = match_template(line)
                if match:
                    for group in groups:
                        numbers.append(float(match[group]))
                    self._previous_line = line
                    latest_match = match
                    continue
            if line.strip() or len(line) > MAX_LINE:
                sample = self._parse_in_full(line, samples_before=len(numbers) // len(self._fields))
                if sample:
                    numbers.extend(sample)
                    latest_match = None
                match_template, groups = self._template.pattern.fullmatch, self._template.groups
        if latest_match:
            self._latest_numbers = [latest_match[group] for group in groups]
        return numbers

    def _parse_in_full(self, line: bytes, samples_before: int) -> list[float]:
        """Return the sample that this line completes, or an empty list if it completes none."""
        try:
            texts = self._read(line)
            self._refuse_fragment(line)
        except Unreadable as error:
            self._reject(line, error, samples_before)
            return []
        if texts:
            self._latest_numbers = [text.encode("ascii") for text in texts]
        return [float(text.replace(",", ".")) for text in texts]

    def _refuse_fragment(self, line: bytes) -> None:
        """Raise Unreadable for what may be part of a line. Noise can hold a line end, and cut `12.3,45.6` in two."""
        previous = self._previous_line
        follows_noise = self._follows_noise
        self._previous_line = line
        self._follows_noise = False
        lacks_usual_end = previous.endswith(b"\r") and not line.endswith(b"\r")
        is_shorter = len(line.rstrip()) < len(previous.rstrip())
        if (follows_noise or lacks_usual_end) and is_shorter and not self._instrument.multiline:
            raise Unreadable(Note("it may be only a part of a line"))

    # Lines that give no sample

    def _reject(self, line: bytes, error: Unreadable, samples_before: int) -> None:
        text = decode(line).strip()
        kind = self._kind_of_rejection(line, text, error)
        cause = _explain_overload(text) or error_text(error)
        reason = Note("`{text}`: {cause}", text=printable(line, _QUOTED_BYTES), cause=cause)
        self.rejections.append(Rejection(kind, reason, text, samples_before))
        self._follows_noise = len(line) > MAX_LINE or bool(_STRAY_BYTE.search(line))
        if kind != "chatter":
            self._incomplete_sample = {}
        elif self._instrument.multiline and self._latest_numbers:
            return  # A device that takes several lines for a sample usually sends some that no field needs.
        self.rejected += 1
        self.reason = reason

    def _kind_of_rejection(self, line: bytes, text: str, error: Unreadable) -> RejectionKind:
        if len(line) > MAX_LINE or not is_text(line):
            return "noise"
        if isinstance(error, _OverRange) or _OVER_RANGE.search(text):
            return "over-range"
        if _FAILED_READ.search(text) or self._like_a_sample.search(text):
            return "lost"
        has_word = re.search(r"[^\W\d_]{3}", text)
        has_digit = re.search(r"\d", text)
        return "chatter" if has_word or not has_digit else "lost"

    # Reading a line in full

    def _read(self, raw: bytes) -> list[str]:
        """Return the text of each field's number, or an empty list while a sample of several lines is incomplete."""
        if len(raw) > MAX_LINE:
            raise Unreadable(Note("the line is longer than {limit} bytes", limit=MAX_LINE))
        text = decode(raw).strip(" \t\r\n")
        line = self._split(text)
        is_labelled = bool(line.cells and line.cells[0].labels)
        cells = self._cells_by_label(line) if is_labelled else self._cells_by_column(line)
        self._check_numbers(cells)
        self._check_status(line, cells)
        self._check_overload(text, line, cells)

        needed = [field.name for field in self._fields]
        if self._instrument.status:
            needed.append(_STATUS)
        if self._instrument.multiline:
            return self._add_to_sample(cells, needed)
        for name in needed:
            if name not in cells:
                raise Unreadable(Note("{name} is not in it; check its `label`, or set multiline = true", name=name))
        if line.layout in ("labelled", "bare numbers") and self._instrument.decimal == ".":
            self._learn_template(raw, text, line, cells)
        return [cells[field.name].text for field in self._fields]

    def _split(self, text: str) -> Line:
        pattern = self._instrument.pattern
        if pattern is None:
            return self._splitter.split(text)
        match = pattern.fullmatch(text)
        if match is None:
            raise Unreadable(Note("the pattern does not match the whole line"))
        groups = {name: sent for name, sent in match.groupdict().items() if sent is not None}
        return Line("pattern", [Cell(_PADDED_SIGN.sub(r"\1", sent), (name,)) for name, sent in groups.items()])

    def _cells_by_column(self, line: Line) -> dict[str, Cell]:
        """Return the cell of each field and of the status, in a line without labels."""
        count, expected = len(line.cells), self._instrument.columns
        if count < expected or (count > expected and not line.allows_extra_cells):
            raise Unreadable(
                Note(
                    Plural(
                        "it has {count} value, not {expected}; check `fields` and `columns`",
                        "it has {count} values, not {expected}; check `fields` and `columns`",
                    ),
                    count=count,
                    expected=expected,
                )
            )
        columns = {field.name: field.column for field in self._fields}
        if self._instrument.status:
            columns[_STATUS] = self._instrument.status[0].column
        return {name: line.cells[column - 1] for name, column in columns.items() if column}

    def _cells_by_label(self, line: Line) -> dict[str, Cell]:
        """Return the cells of those fields that a labelled line has, and that of the status."""
        group_names = self._instrument.pattern.groupindex if self._instrument.pattern else {}
        labels = {field.name: field.name if field.name in group_names else line_label(field) for field in self._fields}
        if self._instrument.status and self._instrument.status[0].label:
            labels[_STATUS] = self._instrument.status[0].label
        cells = {}
        for name, label in labels.items():
            cell = _find_labelled(line.cells, label)
            if cell is not None:
                cells[name] = cell
        if not cells:
            sent_labels = join(cell.labels[0] for cell in line.cells)
            raise Unreadable(Note("its labels are {labels}; give each field its `label`", labels=sent_labels))
        return cells

    def _check_numbers(self, cells: dict[str, Cell]) -> None:
        """Raise Unreadable unless each field's cell holds a number in the expected unit."""
        for field in self._fields:
            cell = cells.get(field.name)
            if cell is None:
                continue
            if not self._splitter.number.fullmatch(cell.text):
                error_class = _OverRange if _OVER_RANGE.search(cell.text) else Unreadable
                raise error_class(Note("`{text}` is not a number", text=cell.text))
            for unit in cell.units:
                if not _is_expected_unit(unit, field):
                    raise Unreadable(
                        Note(
                            "{name} comes with `{unit}`, not `{expected}`; check its unit or suffix",
                            name=field.name,
                            unit=unit,
                            expected=field.suffix or field.unit,
                        )
                    )

    def _check_status(self, line: Line, cells: dict[str, Cell]) -> None:
        """Raise Unreadable if the declared status is bad or, with none declared, if any cell reports an error."""
        if _STATUS in cells:
            word = cells[_STATUS].text
            for status in self._instrument.status:
                if not status.accepts(word):
                    raise Unreadable(Note("its status is `{word}`, not `{good}`", word=word, good=status.good[0]))
        if self._instrument.status or line.layout == "pattern":
            return
        for cell in line.cells:
            if _ERROR_CELL.fullmatch(cell.text):
                raise Unreadable(
                    Note("it says `{word}`; if that does not touch the readings, declare a `status`", word=cell.text)
                )

    def _check_overload(self, text: str, line: Line, cells: dict[str, Cell]) -> None:
        """Raise Unreadable if a word for an overload stands anywhere but in a label, or in a status declared good."""
        if line.layout == "signed numbers":
            return  # An input module marks each channel by itself, and its spare channels are often out of range.
        words = [word for cell in line.cells if cell != cells.get(_STATUS) for word in (cell.text, *cell.units)]
        if line.layout == "pattern" and _STATUS not in cells:
            words.append(text)  # A pattern's groups need not cover the line.
        for word in words:
            if cause := _explain_overload(word):
                raise _OverRange(cause)

    def _add_to_sample(self, cells: dict[str, Cell], needed: Sequence[str]) -> list[str]:
        """Collect a sample of several lines, which begins with the first field. Return its numbers once it is whole."""
        if needed[0] in cells:
            self._incomplete_sample = {}
        self._incomplete_sample.update(cells)
        if len(self._incomplete_sample) < len(needed):
            return []
        sample, self._incomplete_sample = self._incomplete_sample, {}
        return [sample[field.name].text for field in self._fields]

    def _learn_template(self, raw: bytes, text: str, line: Line, cells: dict[str, Cell]) -> None:
        """Make a template from a good line: its numbers become groups, and all else must stay as it is."""
        if self._template is not _NO_TEMPLATE:
            return  # Compiling is slow, so noise must not be able to cause it again and again.
        if raw.strip(b" \t\r\n") != text.encode("utf-8"):
            return  # The template matches bytes, and this line is not in UTF-8.
        status_cell = cells.get(_STATUS)
        spans = [cell.span for cell in line.cells if cell != status_cell and re.fullmatch(NUMBER, cell.text)]
        pattern = " *"
        position = 0
        for start, end in spans:
            pattern += _literal_pattern(text[position:start]) + f"({NUMBER})"
            position = end
        pattern += _literal_pattern(text[position:])
        pattern += "[ \t]*\r" if raw.endswith(b"\r") else "[ \t]*\r?"
        groups = tuple(spans.index(cells[field.name].span) + 1 for field in self._fields)
        self._template = _Template(re.compile(pattern.encode("utf-8")), groups)
