"""The commands that set several formulas side by side with no measurements: `ducts` and `airlifts`."""

from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from pneulab.cli import options
from pneulab.cli.drawing import save_plot
from pneulab.cli.values import Assignments, parse_value
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Note
from rig.errors import InputError

if TYPE_CHECKING:
    from correlations.airlift_comparison import AirliftComparison
    from correlations.duct_comparison import DuctComparison

app = typer.Typer()

_MOST_BORES = 8  # the plot has a colour for each


@app.command()
def ducts(
    assignments: Assignments = None,
    bore: Annotated[list[str] | None, typer.Option(help="May be repeated [default: 100, 200 and 400 mm].")] = None,
    velocity: Annotated[list[str] | None, typer.Option(help="May be repeated [default: 10 to 30 m/s].")] = None,
    plot: options.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare duct friction formulas: λ/D by velocity and bore.

    roughness is 0.1 mm, that of galvanised sheet steel, unless given.
    """
    import pandas as pd

    from correlations.duct_comparison import USUAL_BORES, USUAL_VELOCITIES, compare_ducts

    bores = _distinct_values("--bore", bore, "m")
    velocities = _distinct_values("--velocity", velocity, "m/s")
    if len(bores) > _MOST_BORES:
        raise InputError(
            Note("{count} values of --bore are given; the limit is {most}.", count=len(bores), most=_MOST_BORES)
        )
    given = options.given(assignments, coefficients=(), helpers=[]).values
    unknown = set(given) - {"roughness", "kinematic_viscosity"}
    if unknown:
        raise InputError(
            Note(
                "ducts takes roughness and kinematic_viscosity, not {name}. Use --bore and --velocity.",
                name=min(unknown),
            )
        )

    comparison = compare_ducts(bores or USUAL_BORES, velocities or USUAL_VELOCITIES, **given)
    rows = [asdict(row) for row in comparison.rows]
    save_plot(plot, lambda charts: charts.ducts(pd.DataFrame(rows)))
    result = {"inputs": comparison.inputs, "table": rows, "warnings": comparison.warnings}
    terminal.finish(result, as_json, lambda: _show_ducts(comparison))


def _distinct_values(option: str, texts: list[str] | None, unit: str) -> list[float]:
    """Return the SI values of a repeated option in rising order, each once."""
    return sorted({parse_value(option, text, unit).value for text in texts or ()})


def _show_ducts(comparison: "DuctComparison") -> None:
    """Print a line for each bore and velocity, with a column for each formula."""
    lines = []
    for (bore, velocity), rows in groupby(comparison.rows, key=lambda row: (row.pipe_diameter, row.velocity)):
        cells = []
        for row in rows:
            mark = "*" if row.in_range is False else ""
            cells.append(f"{row.friction_per_metre:.4f}{mark}")
        lines.append([1000 * bore, velocity, *cells])
    formulas = dict.fromkeys(row.method for row in comparison.rows)
    terminal.show("λ/D in 1/m; * is outside the formula's range.\n")
    terminal.table(["bore [mm]", "velocity [m/s]", *formulas], lines)


@app.command()
def airlifts(assignments: Assignments = None, plot: options.Plot = None, as_json: JsonFlag = False) -> None:
    """Rank the eight airlift riser shapes by their slip loss.

    Give liquid_flow, pipe_diameter, depth, submergence, air_ratio and liquid_density.
    """
    from correlations.airlift_comparison import compare_airlifts

    comparison = compare_airlifts(options.given(assignments, coefficients=(), helpers=[]).values)
    save_plot(plot, lambda charts: charts.airlifts(*comparison.curves(), comparison.inputs["submergence"]))
    result = {
        "ranking": [asdict(riser) for riser in comparison.ranking],
        "in_range": comparison.in_range,
        "warnings": comparison.warnings,
    }
    terminal.finish(result, as_json, lambda: _show_airlifts(comparison))


def _show_airlifts(comparison: "AirliftComparison") -> None:
    lines = [[riser.shape, f"{riser.slip_loss:.0f}", f"{riser.against_round:.2f}"] for riser in comparison.ranking]
    terminal.table(["shape", "slip_loss [Pa]", "against round"], lines)
