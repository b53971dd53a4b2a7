"""The command that lists and describes the methods."""

from typing import Annotated

import typer

from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

app = typer.Typer()


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Describe this one in full.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the methods, or show one's formula, source, range and departures from print."""
    from correlations.catalogue import METHODS, find
    from pneulab.handbook import facts, record

    chosen = [find(name)] if name else list(METHODS.values())

    def readable() -> None:
        if name:
            terminal.show(f"{chosen[0].name}: {chosen[0].title}\n")
            terminal.show("\n".join(f"{label}: {text}" for label, text in facts(chosen[0])))
        else:
            ordered = sorted(chosen, key=lambda each: [m.output for m in chosen].index(each.output))
            terminal.table(["method", "gives", "about"], [[each.name, each.output, each.title] for each in ordered])

    terminal.finish({"methods": [record(each) for each in chosen], "warnings": []}, as_json, readable)
