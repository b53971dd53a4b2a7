"""TOML as people type it in Notepad, and the line on which each key stands."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pneulab_base.messages import Note, quoted
from rig.errors import InputError

Keys = tuple[str | int, ...]
"""The path to a value, such as ("pipe", "diameter"). A number is an entry of an array, counted from 0."""

_NAME = re.compile(r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)""")  # one part of a dotted key, in quotes or not
_DOTTED_NAME = rf"{_NAME.pattern}(?:[ \t]*\.[ \t]*{_NAME.pattern})*"
# The start of a line that holds "[table]", "[[table]]" or "key =".
_LINE_START = re.compile(
    rf"[ \t]*(?:(?P<brackets>\[\[?)[ \t]*(?P<table>{_DOTTED_NAME})[ \t]*\]|(?P<key>{_DOTTED_NAME})[ \t]*=)"
)
# A word processor's quotation marks, no-break space and minus become plain, and its zero-width space is dropped.
_PLAIN_TYPOGRAPHY = str.maketrans("“”„«»‘’\xa0−", '"""""\'\' -', "\u200b")
_DEEPEST_KEY = 8  # parts: no key of ours has more, and a line with thousands would be slow to index
_LONGEST_ECHO = 60  # characters of the user's key or value that a message repeats


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Parse TOML, forgiving what `strict_toml` can repair. An InputError names the file `name`, a line and a remedy."""
    try:
        return _parse_or_repair(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_explain_syntax_error(error, text, name)) from None


def _parse_or_repair(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(strict_toml(text))


def strict_toml(text: str) -> str:
    """Return the text as a strict parser needs it: with plain quotation marks, and non-Latin keys in quotes.

    Valid TOML is returned unchanged. Other errors of syntax are left for the parser to report.
    """
    if _is_toml(text):
        return text
    lines = text.split("\n")
    # Lines that are valid alone are first left as they are, since their strings may hold such marks on purpose.
    partly_repaired = "\n".join(line if _is_toml(line.rstrip("\r")) else _repair_line(line) for line in lines)
    if _is_toml(partly_repaired):
        return partly_repaired
    return "\n".join(map(_repair_line, lines))


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _repair_line(line: str) -> str:
    """Straighten a word processor's quotes, and put names such as that in [materials.песок] in quotes."""
    line = line.translate(_PLAIN_TYPOGRAPHY)
    match = _LINE_START.match(line)
    if match is None:
        return line
    start, end = match.span("table" if match["table"] else "key")
    return line[:start] + _NAME.sub(_in_quotes, line[start:end]) + line[end:]


def _in_quotes(name: re.Match[str]) -> str:
    return name[0] if name[0].startswith(('"', "'")) else f'"{name[0]}"'


def _explain_syntax_error(error: Exception, text: str, file: str) -> Note:
    # tomllib gives the place and the cause only as text: "Invalid value (at line 2, column 12)".
    parser_message, _, place = str(error).partition(" (at ")
    named_line = re.match(r"line (\d+)", place)  # An error at the end of the document names none.
    last_line = len(text.rstrip().split("\n"))
    line_number = int(named_line[1]) if named_line else last_line
    line = text.split("\n")[line_number - 1].strip()
    is_duplicate = "twice" in parser_message or "overwrite" in parser_message
    return Note(
        "{file}, line {line}: {text} cannot be read. {remedy}",
        file=file,
        line=line_number,
        text=quoted(line),
        remedy=Note("It is given twice: keep one.") if is_duplicate else _remedy_for(line),
    )


def _remedy_for(line: str) -> Note:
    """Suggest a correction for a line that is not valid TOML."""
    statement, _, _comment = line.partition("#")
    key, equals, value = (part.strip() for part in statement.partition("="))
    if "\\" in value:
        return Note("Put text with backslashes in 'single quotes'.")
    if equals and not value:
        return Note("Give it a value, or remove the line.")
    if value and not re.search(r"""["'\[{]""", value):
        return Note(
            'Text, and a number with a unit or a decimal comma, go in quotes: {key} = "{value}".',
            key=key[:_LONGEST_ECHO],
            value=value[:_LONGEST_ECHO],
        )
    if not equals and not line.startswith("["):
        return Note('The file has [section] lines and key = "value" lines; a remark starts with #.')
    return Note("Check the quotes, commas and brackets on this line and the one before it.")


def key_lines(text: str) -> dict[Keys, int]:
    r"""Return the first line of every table and key, by its path in lower case. tomllib does not keep lines.

    >>> key_lines('[[route]]\nkind = "pipe"')
    {('route',): 1, ('route', 0): 1, ('route', 0, 'kind'): 2}
    """
    lines: dict[Keys, int] = {}
    current_table: Keys = ()
    entry_counts: Counter[Keys] = Counter()  # how many entries each [[array]] has had so far
    for line_number, line in enumerate(text.translate(_PLAIN_TYPOGRAPHY).split("\n"), 1):
        match = _LINE_START.match(line)
        if match is None:
            continue
        if match["key"]:
            path = current_table + _split_dotted(match["key"])
        else:
            path = _split_dotted(match["table"])
            if match["brackets"] == "[[":
                entry_counts[path] += 1
            array = path[:1]
            if array in entry_counts:  # This table is the array's latest entry, or lies inside that entry.
                path = (*array, entry_counts[array] - 1, *path[1:])
            current_table = path
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], line_number)
    return lines


def _split_dotted(dotted_name: str) -> Keys:
    names = _NAME.findall(dotted_name)[:_DEEPEST_KEY]
    return tuple(name.strip("\"'").casefold() for name in names)


def locate(file: str, lines: Mapping[Keys, int], keys: Keys) -> str:
    """Return the place of a key, such as "rig.toml, line 12", as a Note. `lines` is the result of `key_lines`.

    For a key that the file lacks, this is the place of the nearest table around it, or else the file's name alone.
    """
    path = tuple(key.casefold() if isinstance(key, str) else key for key in keys)
    while path:
        if path in lines:
            return Note("{file}, line {line}", file=file, line=lines[path])
        path = path[:-1]
    return file


def as_toml(value: object) -> str:
    """Write a value as it stands in a TOML file. JSON spells strings, numbers, booleans and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")  # TOML also forbids a raw DEL.
