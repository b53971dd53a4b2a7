"""The command that lists and describes the methods."""

from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

if TYPE_CHECKING:
    from correlations import Method

app = typer.Typer()


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Describe this one in full.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the methods, or show one's formula, source, range and departures from print."""
    from correlations.catalogue import METHODS, find
    from pneulab.handbook import as_json_record

    if name:
        method = find(name)
        terminal.finish({"methods": [as_json_record(method)], "warnings": []}, as_json, lambda: _show_method(method))
    else:
        records = [as_json_record(method) for method in METHODS.values()]
        terminal.finish({"methods": records, "warnings": []}, as_json, _show_list)


def _show_method(method: "Method") -> None:
    from pneulab.handbook import describe

    terminal.show(f"{method.name}: {method.title}\n")
    for label, text in describe(method):
        terminal.show(f"{label}: {text}")


def _show_list() -> None:
    from pneulab.handbook import methods_by_output

    rows = []
    for output, group in methods_by_output().items():
        rows += [[method.name, output, method.title] for method in group]
    terminal.table(["method", "gives", "about"], rows)
