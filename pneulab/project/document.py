"""Changes to a rig file or a route file that leave its comments and layout as they were typed.

Each change reads the file anew, so it never undoes what a second tab or an editor saved meanwhile.
"""

import re
import threading
import time
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table, Whitespace

from pneulab.output.files import write_file, write_keeping
from pneulab_base.messages import Note
from rig import limits
from rig.errors import DeviceError, InputError
from rig.text.decoding import decode, read_bytes
from rig.text.toml import Keys, parse_toml, strict_toml

_ONE_EDITOR = threading.Lock()  # a dropped file's columns are guessed in another thread
_RETRIES, _RETRY_AFTER = 5, 0.03  # seconds; Windows cannot replace a file while an analysis or a virus scan reads it


@dataclass(frozen=True)
class Document:
    """`Keys` lead from the top of the file to a value, as in ("materials", "sand", "particle_density")."""

    path: Path

    def text(self) -> str:
        return decode(self._bytes(), self.path.name)[0]

    def _bytes(self) -> bytes:
        return read_bytes(self.path, limits.RIG_FILE_BYTES) if self.path.exists() else b""

    def data(self) -> dict[str, Any]:
        return parse_toml(self.text(), self.path.name)

    def get(self, *keys: str | int, default: Any = None) -> Any:
        return value_at(self.data(), keys, default)

    def change(self, values: Mapping[Keys, Any]) -> None:
        """Set these values. None removes one, and a dict becomes an inline table."""
        with self._editing() as document:
            for keys, value in values.items():
                if value is None:
                    _remove(document, keys)
                else:
                    _set(_table_at(document, keys[:-1]), keys[-1], _item(value))

    def add_table(self, *keys: str) -> None:
        with self._editing() as document:
            _table_at(document, keys)

    def add_entry(self, name: str, values: Mapping[str, Any]) -> None:
        """One more [[name]], after the others."""
        with self._editing() as document:
            entries = document.setdefault(_spelling(document, name), tomlkit.aot())
            entry = tomlkit.table() if isinstance(entries, AoT) else tomlkit.inline_table()
            entry.update({key: _item(value) for key, value in values.items()})
            entries.append(entry)

    def swap_entries(self, name: str, first: int, second: int) -> None:
        with self._editing() as document:
            entries = value_at(document, (name,))
            entries[first], entries[second] = entries[second], entries[first]

    def replace(self, text: str, *, was: str) -> None:
        """Save text that was typed over `was`, unless the file has moved on since."""
        if self.text() != was:
            raise InputError(Note("{name} was changed elsewhere meanwhile. Open it again.", name=self.path.name))
        self._write(text)

    @contextmanager
    def _editing(self) -> Iterator[Any]:
        with _ONE_EDITOR:
            yield from self._edit()

    def _edit(self) -> Iterator[Any]:
        text = self.text()
        parse_toml(text, self.path.name)  # for its message, which names the line
        try:
            document = tomlkit.parse(strict_toml(text))
            yield document
            edited = _spaced(tomlkit.dumps(document), strict_toml(text))
            is_sound = _filled(tomllib.loads(edited)) == _filled(document.unwrap())
        except (TOMLKitError, tomllib.TOMLDecodeError, TypeError, AttributeError, IndexError):
            is_sound = False
        if not is_sound:
            raise InputError(
                Note("This change does not fit how {name} is written. Edit its text.", name=self.path.name)
            )
        if edited != text:
            self._write(edited, keep_earlier=strict_toml(text) != text)

    def _write(self, text: str, *, keep_earlier: bool = False) -> None:
        content = (text.replace("\n", "\r\n") if b"\r" in self._bytes() else text).encode("utf-8", "replace")
        if len(content) > limits.RIG_FILE_BYTES:
            limit = limits.RIG_FILE_BYTES // 1000
            raise InputError(Note("{name} would pass the limit of {limit} kB.", name=self.path.name, limit=limit))
        write = write_keeping if keep_earlier else write_file
        for _ in range(_RETRIES):
            with suppress(DeviceError):
                write(self.path, content)
                return
            time.sleep(_RETRY_AFTER)
        write(self.path, content)


def value_at(data: Any, keys: Keys, default: Any = None) -> Any:
    for key in keys:
        if isinstance(data, Mapping) and _spelling(data, key) in data:
            data = data[_spelling(data, key)]
        elif isinstance(data, list) and isinstance(key, int) and key < len(data):
            data = data[key]
        else:
            return default
    return data


def _filled(data: Any) -> Any:
    """Without empty tables, which TOML need not write."""
    if not isinstance(data, dict):
        return data
    return {key: inner for key, value in data.items() if (inner := _filled(value)) != {}}


def _spelling(table: Any, key: str | int) -> Any:
    """The key as this file has it: a rig file may write [Pipe] for [pipe]."""
    if isinstance(key, int) or key in table:
        return key
    return next((each for each in table if each.casefold() == key.casefold()), key)


def _item(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _item(inner) for key, inner in value.items()})
    return table


def _set(table: Any, key: str | int, item: Any) -> None:
    if isinstance(table, list) and key == len(table):
        table.append(item)
    elif isinstance(item, Mapping) and _has_comments(value_at(table, (key,))):
        raise TypeError("an inline table has no room for those comments")
    else:
        with _before_the_gap(table):
            table[_spelling(table, key)] = item


@contextmanager
def _before_the_gap(table: Any) -> Iterator[None]:
    """To tomlkit, a comment that heads the next section ends this one. A new key must not come after it."""
    body = table.value.body if isinstance(table, Table) else []
    start = max((position + 1 for position, (key, _) in enumerate(body) if key is not None), default=0)
    gap = next((at for at in range(start, len(body)) if isinstance(body[at][1], Whitespace)), len(body))
    tail, body[gap:] = body[gap:], []
    yield
    body += tail


def _spaced(edited: str, original: str) -> str:
    """With an empty line before each new section."""
    pairs, lines = set(pairwise(original.split("\n"))), edited.split("\n")
    is_cramped = (
        re.match(r"\[.*\]\s*(#.*)?$", line) and above.strip()[:1] not in ("", "#") and (above, line) not in pairs
        for above, line in pairwise(["", *lines])
    )
    return "\n".join(f"\n{line}" if cramped else line for line, cramped in zip(lines, is_cramped, strict=True))


def _has_comments(table: Any) -> bool:
    """Between its keys, where replacing it whole would lose them."""
    is_spread_out = isinstance(table, Mapping) and not isinstance(table, InlineTable)
    return is_spread_out and any(
        next(_comments(table.item(key) if isinstance(table, Table) else table[key]), "") for key in table
    )


def _table_at(table: Any, keys: Keys) -> Any:
    for depth, key in enumerate(keys, 1):
        if isinstance(key, str) and _spelling(table, key) not in table:
            is_inline = isinstance(table, InlineTable)
            table[key] = (
                tomlkit.inline_table() if is_inline else tomlkit.table(is_super_table=depth < len(keys) or None)
            )
        table = table[_spelling(table, key)]
    return table


def _remove(document: Any, keys: Keys) -> None:
    """Remove a value, but not the comments that stand beside it or in it."""
    item, parent = value_at(document, keys), value_at(document, keys[:-1])
    if item is None:
        return
    remarks = list(_comments(item))
    del parent[_spelling(parent, keys[-1])]
    holder = parent if isinstance(parent, Table) else document
    for remark in remarks:
        holder.add(tomlkit.comment(remark.removeprefix("#").strip()))
    if isinstance(parent, list) and not parent:
        _remove(document, keys[:-1])


def _comments(item: Any) -> Iterator[str]:
    if remark := getattr(getattr(item, "trivia", None), "comment", ""):
        yield remark
    if isinstance(item, Table):
        for _, inner in item.value.body:
            yield from _comments(inner) if hasattr(inner, "_trivia") else ()
