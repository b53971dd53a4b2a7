"""The files of a simulation or a sweep: a table, the JSON result and the figures."""

from pathlib import Path
from typing import NamedTuple

from correlations.trajectories.results import UNITS
from pneulab.jobs.simulation import SimulationResult
from pneulab.output.files import protect, to_json, write_file
from pneulab.output.folder import write_folder
from pneulab.output.spreadsheet import to_csv
from pneulab_base.messages import Note
from rig.errors import InputError

_FORMAT_LINE_BYTES = 40  # enough for a byte-order mark and the words that name a table's kind


class SavedFiles(NamedTuple):
    """The files that were written, and what became of those that were there before."""

    paths: list[Path]
    messages: list[Note]


def refuse_foreign_tables(kind: str, folder: Path | None, csv_path: Path | None) -> None:
    """Refuse to write a table over anything but an earlier one of this kind. Call it before the work starts."""
    tables = []
    if csv_path:
        tables.append(csv_path)
    if folder:
        tables.append(folder / f"{kind}.csv")
    protect(tables, inputs=[])
    for path in tables:
        if path.is_file() and not _is_table_of(kind, path):
            raise InputError(
                Note(
                    "{path} exists and is not an earlier {kind}. Choose another output, or remove it.",
                    path=path,
                    kind=_kind_in_words(kind),
                )
            )


def save_simulation(result: SimulationResult, folder: Path | None, csv_path: Path | None) -> SavedFiles:
    """Write all the files to `folder`, and the table to `csv_path`, as far as each is given.

    `refuse_foreign_tables` must have accepted both.
    """
    kind = result.plan.kind
    table = to_csv(result.table(), kind, UNITS)
    paths: list[Path] = []
    messages: list[Note] = []
    if folder:
        files = {f"{kind}.csv": table, f"{kind}.json": to_json(result.as_dict()), **_figure_files(result)}
        # With a manifest of its own, a simulation does not replace a sweep or an analysis in the same folder.
        messages += write_folder(folder, files, manifest=f"{kind}-manifest.json")
        paths += [folder / name for name in files]
    if csv_path and csv_path not in paths:
        if csv_path.exists():
            messages.append(Note("The earlier {kind} in {path} is replaced.", kind=_kind_in_words(kind), path=csv_path))
        write_file(csv_path, table)
        paths.append(csv_path)
    return SavedFiles(paths, messages)


def _is_table_of(kind: str, path: Path) -> bool:
    with path.open("rb") as file:
        return f"# pneulab {kind},".encode() in file.read(_FORMAT_LINE_BYTES)


def _kind_in_words(kind: str) -> Note:
    return Note("sweep") if kind == "sweep" else Note("simulation")


def _figure_files(result: SimulationResult) -> dict[str, str | bytes]:
    """Render each figure as PNG and as SVG. There are none if nothing is conveyed."""
    from pneulab.plots.style import render  # matplotlib is slow to import
    from pneulab.plots.trajectories import run_figures, sweep_figures

    plan = result.plan
    figures = sweep_figures(result.runs, plan.swept) if plan.swept else run_figures(result.runs[0])
    files: dict[str, str | bytes] = {}
    for name, figure in figures.items():
        for suffix in ("png", "svg"):
            files[f"{plan.kind}-{name}.{suffix}"] = render(figure, suffix)
    return files
