"""The command `init`, which starts a project."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pneulab.cli import sheets
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Note, join
from rig.errors import InputError
from rig.tables.choice import TableChoice

if TYPE_CHECKING:
    from rig.draft import Draft

app = typer.Typer()

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".xlsx", ".xls", ".ods")


@app.command()
@sheets.with_table_options
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR|DATA", help="Where to put them; or a data file to draft for.")],
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="A data file, after the folder.")] = None,
    *,
    table_choice: TableChoice,
    as_json: JsonFlag = False,
) -> None:
    """Write a rig file and a sheet of readings to fill in, or draft the rig file for a data file."""
    folder, data = _folder_and_data_file(folder, data)
    if data:
        _write_draft(folder / "rig.toml", data, table_choice, as_json)
    elif table_choice != TableChoice():
        raise InputError(Note("These options are about a data file. Name one, as in: pneulab init runs.csv"))
    else:
        _write_templates(folder, as_json)


def _folder_and_data_file(first: Path, second: Path | None) -> tuple[Path, Path | None]:
    """Sort out the two arguments, which may come in either order. A data file alone implies its own folder."""
    if _is_data_file(first):
        return second or first.parent, first
    return first, second


def _is_data_file(path: Path) -> bool:
    """Tell a data file from a folder. A misspelt file's name must not become a new folder, so the suffix counts too."""
    return path.is_file() or (path.suffix.lower() in _DATA_SUFFIXES and not path.is_dir())


def _refuse_overwriting(paths: list[Path], remedy: Note) -> None:
    from pneulab.output.files import protect

    protect(paths, inputs=[])  # This refuses a path at which no file can be written.
    existing = [str(path) for path in paths if path.exists()]
    if existing:
        raise InputError(Note("{files} would be overwritten. {remedy}", files=join(existing), remedy=remedy))


def _write_templates(folder: Path, as_json: bool) -> None:
    from pneulab.data import dataset
    from pneulab.output.files import write_file

    rig_path = folder / "rig.toml"
    readings_path = folder / "readings.csv"
    paths = [rig_path, readings_path]
    _refuse_overwriting(paths, Note("Choose another folder."))
    for path in paths:
        write_file(path, dataset(f"template-{path.name}").read_bytes())
    text = (
        f"Wrote {rig_path} and {readings_path}.\n"
        f'Fill in both, then run: pneulab analyze "{rig_path}" "{readings_path}" --out results'
    )
    terminal.finish({"files": paths, "warnings": []}, as_json, lambda: terminal.show(text))


def _write_draft(rig_path: Path, data_path: Path, choice: TableChoice, as_json: bool) -> None:
    from pneulab.output.files import write_file
    from rig.draft import draft_rig

    _refuse_overwriting([rig_path], Note('Choose another folder, as in: pneulab init new "{data}"', data=data_path))
    draft = draft_rig(data_path, choice=choice)
    if draft.preview.span is None:  # No table was found, and the first fault says why.
        raise InputError(draft.preview.faults[0].text)
    write_file(rig_path, draft.text)
    terminal.finish(_draft_as_json(draft, rig_path), as_json, lambda: _show_draft(draft, rig_path, data_path))


def _draft_as_json(draft: "Draft", rig_path: Path) -> dict[str, Any]:
    data = draft.preview
    return {
        "files": [rig_path],
        "table": {"sheet": data.sheet, "header": data.header, "lines": data.span, "separator": data.separator},
        "columns": [
            asdict(column) | {"index": column.index + 1, "guessed": draft.is_guessed(column)} for column in data.columns
        ],
        "needs": [{"key": need.key, "text": need.text} for need in draft.needs],
        "faults": [fault.text for fault in data.faults],
        # The list of columns already shows which are unused.
        "warnings": [message for message in data.messages if message.code != "columns-unused"],
    }


def _show_draft(draft: "Draft", rig_path: Path, data_path: Path) -> None:
    from rig.draft import describe_column, describe_table

    data = draft.preview
    lines = [f"Wrote {rig_path}. {describe_table(data)}", "", "Columns:"]
    for column in data.columns:
        remark = " (a guess: check it)" if draft.is_guessed(column) else ""
        lines.append(describe_column(column) + remark)
    lines += ["", "It still needs:"]
    lines += [f"  {need.key}: {need.text}" for need in draft.needs]
    # A fault of the file as a whole, such as a missing column, is already among the needs.
    located_faults = [fault for fault in data.faults if fault.line or fault.column is not None]
    if located_faults:
        lines += ["", "To settle in the data file's columns:"]
        lines += [f"  {fault.text}" for fault in located_faults]
    lines += ["", f'Fill these in, then run: pneulab analyze "{rig_path}" "{data_path}" --out results']
    terminal.show("\n".join(lines))
