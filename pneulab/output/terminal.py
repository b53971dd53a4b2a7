"""Everything that the commands print. Results go to standard output, all else to standard error."""

import codecs
import io
import json
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from pneulab_base.messages import LEVELS, level_of, merge_repeats, message_fields, option_of, remedy_of

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units, instead of text.")]
NotesFlag = Annotated[bool, typer.Option("--notes", help="Also print the notes on what was assumed or left out.")]

# ASCII spellings for a console whose code page lacks these characters.
_SPELLED = {
    "±": "+-", "−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "²": "^2", "³": "^3", "√": "sqrt", "≤": "<=",
    "≥": ">=", "≈": "~", "→": "->", "…": "...", "°": "deg", "µ": "u", "’": "'", "“": '"', "”": '"', "⁻": "^-",
    "λ": "lambda", "Δ": "d", "і": "i", "І": "I", "χ": "chi",
}  # fmt: skip
# Control characters other than tab and newline, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _spell(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode("ascii") or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error("pneulab-spell", _spell_out)


def prepare_streams() -> None:
    """Let a cp866 or cp1251 console show λ as `lambda` instead of failing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pneulab-spell")


def inert(text: str) -> str:
    """Replace the control characters with which a user's name or note could steer a terminal."""
    return _CONTROLS.sub("?", text)


def as_shown(text: str) -> str:
    """Return text as standard output will show it, so that columns can be aligned after λ has become `lambda`."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return unicodedata.normalize("NFC", inert(text)).encode(encoding, "pneulab-spell").decode(encoding)


def show(text: str = "") -> None:
    """Print a line of the result to standard output."""
    sys.stdout.write(inert(text) + "\n")


def tell(text: str) -> None:
    """Print a line that is not part of the result to standard error."""
    sys.stdout.flush()
    sys.stderr.write(inert(text) + "\n")
    sys.stderr.flush()


def _worded(message: str) -> str:
    """Return a message with its level in front, and its remedy as a line to write in the rig or route file."""
    text = f"{level_of(message).capitalize()}: {message}"
    if option := option_of(message):
        text += f" ({option})"
    remedy = remedy_of(message)
    if remedy is None:
        return text
    value = "..." if remedy.value is None else json.dumps(remedy.value, ensure_ascii=False)
    if remedy.appends:
        value = f"[{value}]"
    table, _, key = remedy.key.rpartition(".")
    place = f" under [{table}]" if table else ""
    return f"{text}\n  {remedy.label}: {key} = {value}{place}"


def warn(messages: Iterable[str]) -> None:
    """Print dangers, then warnings, and then, after an empty line, the notes on what was assumed."""
    messages = merge_repeats(messages)
    for level in LEVELS:
        lines = [_worded(message) for message in messages if level_of(message) == level]
        if not lines:
            continue
        follows_warnings = level == "note" and len(lines) < len(messages)
        if follows_warnings:
            tell("")
        tell("\n".join(lines))


def _cell(value: Any) -> str:
    if value is None or value != value:  # only NaN differs from itself
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.5g}" if isinstance(value, float) else " ".join(str(value).split())


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns. No cell is cut or wrapped, so a narrow terminal never hides a digit."""
    cells = [[as_shown(_cell(value)) for value in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    show("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))


def finish(result: Mapping[str, Any], as_json: bool, readable: Callable[[], None]) -> None:
    """End a command: print the result as JSON, or else call `readable` and then print the result's warnings."""
    if as_json:
        from pneulab.output.files import to_json

        sys.stdout.write(to_json({**result, **message_fields(result["warnings"])}, ascii_only=True))
    else:
        readable()
        warn(result["warnings"])


def finish_folded(result: Mapping[str, Any], readable: Callable[[], None]) -> None:
    """End a command as `finish` does for text, but only say how many notes there are. It must offer `NotesFlag`."""
    messages = merge_repeats(result["warnings"])
    serious = [message for message in messages if level_of(message) != "note"]
    finish({**result, "warnings": serious}, False, readable)
    if note_count := len(messages) - len(serious):
        tell(f"Notes on what was assumed or left out: {note_count}. Add --notes to see them.")


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on standard error. Call the function that it yields with the fraction done."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        tell(f"{label} ...")
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
