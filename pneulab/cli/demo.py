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

    results = run(out, lang.value)

    def readable() -> None:
        show.analysis(results.analysis)
        for exhibit in results.exhibits:
            lines = [*summary.best_refit(exhibit.ranking), *summary.closest(exhibit.ranking.comparison)]
            show.section(exhibit.title, lines)
        show.section("A made-up route for the simulated sand; route.html has its warnings", [headline(results.design)])

    terminal.finish(results.result, as_json, readable)
    opening = f"Open {out / 'report.html'} and {out / 'route.html'} in a browser. The inputs are in {out / 'inputs'}."
    terminal.tell("\n".join([*results.earlier_files, opening]))
