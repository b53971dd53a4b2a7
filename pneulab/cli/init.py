"""The command that starts a project: init."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from pneulab.cli import options, sheets
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError
from rig.tables.choice import TableChoice

app = typer.Typer()

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".xlsx", ".xls", ".ods")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR|DATA", help="Where to put them; or a data file to draft for.")],
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="A data file, after the folder.")] = None,
    sheet: options.Sheet = None,
    rows: sheets.Rows = None,
    header: sheets.Header = None,
    separator: sheets.Separator = None,
    samples: sheets.Samples = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a rig file and a sheet of readings to fill in, or draft the rig file for a data file."""
    choice = TableChoice(sheet=sheet, rows=rows, header=header, separator=separator, samples=samples)
    if folder.is_file() or (folder.suffix.lower() in _DATA_SUFFIXES and not folder.is_dir()):
        folder, data = data or folder.parent, folder
    if data:
        _draft(folder / "rig.toml", data, choice, as_json)
    elif choice != TableChoice():
        raise InputError("These options are about a data file. Name one, as in: pneulab init runs.csv")
    else:
        _templates(folder, as_json)


def _make_room(paths: list[Path], mend: str) -> None:
    from pneulab.output.files import protect

    protect(paths, [])
    if taken := [str(path) for path in paths if path.exists()]:
        raise InputError(f"{' and '.join(taken)} would be overwritten. {mend}")


def _templates(folder: Path, as_json: bool) -> None:
    from pneulab.data import dataset
    from pneulab.output.files import write_file

    paths = [folder / "rig.toml", folder / "readings.csv"]
    _make_room(paths, "Choose another folder.")
    for path in paths:
        write_file(path, dataset(f"template-{path.name}").read_bytes())
    step = f'Fill in both, then run: pneulab analyze "{paths[0]}" "{paths[1]}" --out results'
    result = {"files": paths, "warnings": []}
    terminal.finish(result, as_json, lambda: terminal.show(f"Wrote {paths[0]} and {paths[1]}.\n{step}"))


def _draft(path: Path, data: Path, choice: TableChoice, as_json: bool) -> None:
    from pneulab.output.files import write_file
    from rig.draft import describe, draft_rig, summary

    _make_room([path], f'Choose another folder, as in: pneulab init new "{data}"')
    draft = draft_rig(data, choice=choice)
    seen, guessed = draft.preview, {guess.index for guess in draft.guesses}
    if seen.span is None:
        raise InputError(seen.faults[0].text)
    write_file(path, draft.text)
    result = {
        "files": [path],
        "table": {"sheet": seen.sheet, "header": seen.header, "lines": seen.span, "separator": seen.separator},
        "columns": [
            asdict(each) | {"index": each.index + 1, "guessed": each.index in guessed} for each in seen.columns
        ],
        "needs": [{"key": need.key, "text": need.text} for need in draft.needs],
        "faults": [fault.text for fault in seen.faults],
        "warnings": [message for message in seen.messages if message.code != "columns-unused"],
    }

    def readable() -> None:
        columns = [describe(each) + " (a guess: check it)" * (each.index in guessed) for each in seen.columns]
        terminal.show("\n".join([f"Wrote {path}. {summary(seen)}", "", "Columns:", *columns]))
        terminal.show("\n".join(["", "It still needs:", *(f"  {need.key}: {need.text}" for need in draft.needs)]))
        if faults := [f"  {fault.text}" for fault in seen.faults if fault.line or fault.column is not None]:
            terminal.show("\n".join(["", "To settle in the data file's columns:", *faults]))
        terminal.show(f'\nFill these in, then run: pneulab analyze "{path}" "{data}" --out results')

    terminal.finish(result, as_json, readable)
