"""The manual's tables of keys, columns and message codes. `python -m pneulab.reference` writes them into docs/."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from string import Formatter

from pneulab.jobs.routes.keys import BLOWER_KEYS, INPUT_KEYS, OPTION_KEYS
from pneulab.text.extraction import PACKAGES, ROOT
from pneulab_base.messages import LEVELS
from rig.rigfile.key import Key
from rig.rigfile.keys import SECTIONS
from rig.rigfile.route_keys import ELEMENT_KEYS
from rig.text.columns import COLUMNS

_GENERATED = "This page is generated from the code: `python -m pneulab.reference`."


def _table(headers: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header_cells = list(headers)
    lines = ["| " + " | ".join(header_cells) + " |", "|" + "---|" * len(header_cells)]
    lines += ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join(lines)


def _allowed_values(key: Key) -> str:
    if key.choices:
        return ", ".join(f"`{choice}`" for choice in key.choices)
    if key.kind == "flag":
        return "`true`, `false`"
    if key.range is None:
        return key.kind
    unit = "" if key.range.unit == "1" else key.range.unit
    return f"{key.range.low:g} … {key.range.high:g} {unit}".strip()


def _key_table(keys: Mapping[str, Key]) -> str:
    rows = [(f"`{key.name}`", key.meaning, _allowed_values(key), key.default or "") for key in keys.values()]
    return _table(("key", "meaning", "allowed", "default"), rows)


def _rig_sections() -> Iterator[str]:
    """Yield a heading and a table for each set of keys. Sections that have the same keys share them."""
    names_by_table = defaultdict(list)
    for name, section in SECTIONS.items():
        names_by_table[_key_table(section.keys)].append(f"`[{name}]`")
    for table, names in names_by_table.items():
        yield f"### {', '.join(names)}\n\n{table}"


def keys_page() -> str:
    """Return the Markdown text of docs/keys.md."""
    columns = [(f"`{column.name}`", column.meaning, column.unit) for column in COLUMNS.values()]
    parts = [
        "# Every key and column",
        f"{_GENERATED} Limits are in SI, but a value may have any unit. [The rig file](formats.md), "
        "[Tables and sheets](tables.md) and [Instruments](instruments.md) explain how the keys work together.",
        "## The rig file",
        *_rig_sections(),
        "## The columns of the readings",
        _table(("column", "meaning", "SI unit"), columns),
        "## The route file",
        _key_table({**INPUT_KEYS, **OPTION_KEYS}),
        f"### `[blower]`\n\n{_key_table(BLOWER_KEYS)}",
        *(f"### `[[route]]` of the kind `{kind}`\n\n{_key_table(keys)}" for kind, keys in ELEMENT_KEYS.items()),
    ]
    return "\n\n".join(parts) + "\n"


def _messages_in(path: Path) -> Iterator[tuple[str, str, str]]:
    """Yield the code, the level and the template of each call such as `Message.warning("code", "template")`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        match node:
            case ast.Call(ast.Attribute(ast.Name("Message"), level), [ast.Constant(str(code)), template, *_]):
                texts = [part.value for part in ast.walk(template) if isinstance(part, ast.Constant)]
                if level in LEVELS:  # A Plural has two texts, of which the last is the plural form.
                    yield code, level, str(texts[-1]) if texts else ""


def messages_page() -> str:
    """Return the Markdown text of docs/messages.md."""
    first_templates: dict[tuple[str, str], str] = {}
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py"), key=Path.as_posix):
            for code, level, template in _messages_in(path):
                first_templates.setdefault((code, level), template)
    rows = [(f"`{code}`", level, _as_plain_text(text)) for (code, level), text in sorted(first_templates.items())]
    introduction = (
        f"{_GENERATED} A program should select a message by its code, which stays the same between releases. "
        "[Results](results.md#every-command) explains the levels. A code may have several wordings, of which one is "
        "shown. A few codes whose level depends on the case are not listed."
    )
    return f"# Message codes\n\n{introduction}\n\n{_table(('code', 'level', 'wording'), rows)}\n"


def _as_plain_text(template: str) -> str:
    """Put an ellipsis in the place of each value, and keep brackets from being read as links."""
    text = "".join(literal + ("…" if field else "") for literal, field, _, _ in Formatter().parse(template))
    return " ".join(text.split()).replace("[", r"\[").replace("<", "&lt;")


PAGES = {"keys.md": keys_page, "messages.md": messages_page}
"""The function that gives each generated page, by its file's name."""

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (ROOT / "docs" / file_name).write_text(page(), encoding="utf-8", newline="\n")
