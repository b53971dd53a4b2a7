"""TOML as people type it in Notepad, and the line on which each key stands."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pneulab_base.messages import quoted
from rig.errors import InputError

Keys = tuple[str | int, ...]

_PART = r"""(?:"[^"\n]*"|'[^'\n]*'|[\w-]+)"""
_DOTTED = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*"
_KEY = re.compile(rf"[ \t]*(?:(\[\[?)[ \t]*({_DOTTED})[ \t]*\]|({_DOTTED})[ \t]*=)")
_TYPOGRAPHY = str.maketrans("“”„«»‘’\xa0−", '"""""\'\' -', "\u200b")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(strict_toml(text))
    except (ValueError, RecursionError) as error:
        cause, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        number = int(match[1]) if (match := re.match(r"line (\d+)", where)) else len(text.rstrip().split("\n"))
        line = lines[number - 1].strip()
        raise InputError(f"{name}, line {number}: {quoted(line)} cannot be read. {_mend(line, cause)}") from None


def strict_toml(text: str) -> str:
    """The text with the lines mended that TOML would refuse for their quotation marks or their letters."""
    if _is_toml(text):
        return text
    lines = text.split("\n")
    sparing = "\n".join(line if _is_toml(line.rstrip("\r")) else _repair(line) for line in lines)
    return sparing if _is_toml(sparing) else "\n".join(map(_repair, lines))


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _repair(line: str) -> str:
    """Straighten a word processor's quotes, and quote names such as [materials.песок], as TOML demands."""
    line = line.translate(_TYPOGRAPHY)
    if not (match := _KEY.match(line)):
        return line
    start, end = match.span(2 if match[1] else 3)
    keys = re.sub(_PART, lambda part: part[0] if part[0][0] in "\"'" else f'"{part[0]}"', line[start:end])
    return line[:start] + keys + line[end:]


def _mend(line: str, cause: str) -> str:
    name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if "twice" in cause or "overwrite" in cause:
        return "It is given twice: keep one."
    if "\\" in value:
        return "Put text with backslashes in 'single quotes'."
    if equals and not value:
        return "Give it a value, or remove the line."
    if value and not re.search(r"""["'\[{]""", value):
        return f'Text, and a number with a unit or a decimal comma, go in quotes: {name[:60]} = "{value[:60]}".'
    if not equals and not line.startswith("["):
        return 'A rig file has [section] lines and key = "value" lines; a remark starts with #.'
    return f"Check its quotes and brackets ({cause[:100]})."


def key_lines(text: str) -> dict[Keys, int]:
    """The first line of every table and key, by its path in lower case."""
    lines: dict[Keys, int] = {}
    table: Keys = ()
    entries: Counter[Keys] = Counter()
    for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), 1):
        if not (match := _KEY.match(line)):
            continue
        keys: Keys = tuple(part.strip("\"'").casefold() for part in re.findall(_PART, match[2] or match[3])[:8])
        if match[1] == "[[":
            entries[keys] += 1
        if match[1]:
            table = (keys[0], entries[keys[:1]] - 1, *keys[1:]) if keys[:1] in entries else keys
        path = table if match[1] else table + keys
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return lines


def locate(name: str, lines: Mapping[Keys, int], keys: Keys) -> str:
    path = tuple(key.casefold() if isinstance(key, str) else key for key in keys)
    line = next((lines[path[:length]] for length in range(len(path), 0, -1) if path[:length] in lines), None)
    return f"{name}, line {line}" if line else name


def as_toml(value: object) -> str:
    """A value as it is written in a TOML file. JSON spells strings, numbers, booleans and lists as TOML does."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
