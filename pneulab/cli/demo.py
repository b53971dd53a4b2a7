"""The command that shows what pneulab does."""

from pathlib import Path

import typer

from pneulab.cli import options
from pneulab.cli.analyze import Out
from pneulab.output import terminal

app = typer.Typer()


@app.command()
def demo(
    out: Out = Path("pneulab-demo"), lang: options.Lang = options.Language.en, as_json: terminal.JsonFlag = False
) -> None:
    """Analyse the shipped examples, simulated and measured, and design a route."""
    from pneulab.cli import show
    from pneulab.cli.route import headline
    from pneulab.demo import run
    from pneulab.report import summary

    found = run(out, lang.value)

    def readable() -> None:
        show.analysis(found.analysis)
        for each in found.exhibits:
            show.section(each.title, [*summary.best_refit(each.ranking), *summary.closest(each.ranking.comparison)])
        show.section("A made-up route for the simulated sand; route.html has its warnings", [headline(found.design)])

    terminal.finish(found.result, as_json, readable)
    opening = f"Open {out / 'report.html'} and {out / 'route.html'} in a browser. The inputs are in {out / 'inputs'}."
    terminal.tell("\n".join([*found.earlier_files, opening]))
