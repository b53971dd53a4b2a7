"""Edits to a document of tomlkit's that lose no comment, and that put new lines where a person would."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.items import AoT, InlineTable, Item, Table, Whitespace

from rig.text.toml import Keys

_SECTION_HEADING = re.compile(r"\[.*\]\s*(#.*)?$")


def value_at(data: Any, keys: Keys, default: Any = None) -> Any:
    """Follow the keys through nested tables and arrays, in any letter case. Return `default` if one is missing."""
    for key in keys:
        if isinstance(data, Mapping) and _as_spelt(data, key) in data:
            data = data[_as_spelt(data, key)]
        elif isinstance(data, list) and isinstance(key, int) and key < len(data):
            data = data[key]
        else:
            return default
    return data


def ensure_table(document: TOMLDocument, keys: Keys) -> Any:
    """Return the table at these keys, after making it and the tables above it where they are missing."""
    table: Any = document
    for depth, key in enumerate(keys, 1):
        if isinstance(key, str) and _as_spelt(table, key) not in table:
            if isinstance(table, InlineTable):
                table[key] = tomlkit.inline_table()
            elif depth < len(keys):
                table[key] = tomlkit.table(is_super_table=True)  # it gets no heading of its own
            else:
                table[key] = tomlkit.table()
        table = table[_as_spelt(table, key)]
    return table


def set_value(document: TOMLDocument, keys: Keys, value: Any) -> None:
    """Set a value. An index just past the end of an array appends to it."""
    parent, key = ensure_table(document, keys[:-1]), keys[-1]
    item = _as_item(value)
    if isinstance(parent, list) and key == len(parent):
        parent.append(item)
    elif isinstance(item, Mapping) and _has_inner_comments(value_at(parent, (key,))):
        raise TypeError("an inline table has no room for the comments of the table that it would replace")
    else:
        with _trailing_lines_set_aside(parent):
            parent[_as_spelt(parent, key)] = item


def append_entry(document: TOMLDocument, name: str, values: Mapping[str, Any]) -> None:
    """Add a table to the array `name`, in the style in which that array is written."""
    entries = document.setdefault(_as_spelt(document, name), tomlkit.aot())
    entry = tomlkit.table() if isinstance(entries, AoT) else tomlkit.inline_table()
    entry.update({key: _as_item(value) for key, value in values.items()})
    entries.append(entry)


def remove_value(document: TOMLDocument, keys: Keys) -> None:
    """Remove a value, and the array that this leaves empty. Its comments move to the end of its section."""
    item = value_at(document, keys)
    if item is None:
        return
    parent = value_at(document, keys[:-1])
    comments = list(_comments(item))
    del parent[_as_spelt(parent, keys[-1])]
    section = parent if isinstance(parent, Table) else document
    for comment in comments:
        section.add(tomlkit.comment(comment.removeprefix("#").strip()))
    if isinstance(parent, list) and not parent:
        remove_value(document, keys[:-1])


def with_spaced_sections(edited: str, original: str) -> str:
    """Put an empty line before each section heading that the edit has left directly under a value."""
    original_pairs = set(pairwise(original.split("\n")))
    lines = []
    for above, line in pairwise(["", *edited.split("\n")]):
        is_under_value = above.strip() and not above.strip().startswith("#")
        if is_under_value and _SECTION_HEADING.match(line) and (above, line) not in original_pairs:
            lines.append("")
        lines.append(line)
    return "\n".join(lines)


def have_same_values(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Compare two parsed files. Empty tables do not count, since TOML need not write them."""
    return _without_empty_tables(first) == _without_empty_tables(second)


def _without_empty_tables(data: Any) -> Any:
    if not isinstance(data, dict):
        return data
    cleaned = {key: _without_empty_tables(value) for key, value in data.items()}
    return {key: value for key, value in cleaned.items() if value != {}}


def _as_spelt(table: Any, key: str | int) -> Any:
    """Return the key as this table spells it: a rig file may write [Pipe] for [pipe]."""
    if isinstance(key, int) or key in table:
        return key
    return next((spelt for spelt in table if spelt.casefold() == key.casefold()), key)


def _as_item(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _as_item(inner) for key, inner in value.items()})
    return table


@contextmanager
def _trailing_lines_set_aside(table: Any) -> Iterator[None]:
    """Take off a section's lines from the first empty one after its last key, and put them back afterwards.

    To tomlkit, the comment that heads the next section ends this one, so a new key would come after that comment.
    """
    if not isinstance(table, Table):
        yield
        return
    body = table.value.body  # pairs of a key and an item; the key is None for a comment or an empty line
    after_last_key = max((position + 1 for position, (key, _) in enumerate(body) if key is not None), default=0)
    end = after_last_key
    while end < len(body) and not isinstance(body[end][1], Whitespace):
        end += 1
    trailing = body[end:]
    del body[end:]
    yield
    body.extend(trailing)


def _has_inner_comments(table: Any) -> bool:
    """Return whether a table that is written over several lines has comments on its values."""
    if not isinstance(table, Mapping) or isinstance(table, InlineTable):
        return False
    items = [table.item(key) if isinstance(table, Table) else table[key] for key in table]
    return any(list(_comments(item)) for item in items)


def _comments(item: Any) -> Iterator[str]:
    """Give the comment beside an item, and all comments inside it if it is a section."""
    if not isinstance(item, Item) or isinstance(item, Whitespace):
        return
    if hasattr(item, "_trivia") and item.trivia.comment:  # the placeholder of a deleted key has no trivia
        yield item.trivia.comment
    if isinstance(item, Table):
        for _, inner in item.value.body:
            yield from _comments(inner)
