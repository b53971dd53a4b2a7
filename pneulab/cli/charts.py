"""The commands that tabulate or plot formulas with no measurements: `ducts`, `airlifts` and `capacity`."""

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
    from correlations.airlift_curve import DeliveryCurve
    from correlations.capacity_curve import CapacityCurve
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
def airlifts(
    assignments: Assignments = None,
    calibration: Annotated[
        str | None, typer.Option(help="A saved refit of airlift-delivery, in place of its published coefficients.")
    ] = None,
    plot: options.Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """Give an airlift's delivery against its air flow, or rank eight shapes of riser.

    For the delivery, give pipe_diameter, riser_length and submergence, and perhaps air_flow.

    For the ranking by slip loss, give liquid_flow, pipe_diameter, depth, submergence, air_ratio and liquid_density.
    """
    from correlations.airlift_comparison import compare_airlifts
    from correlations.airlift_curve import delivery_curve
    from correlations.catalogue import AIRLIFT_DELIVERY

    method = options.helper("--calibration", calibration, "liquid_flow").method if calibration else AIRLIFT_DELIVERY
    given = options.given(assignments, coefficients=method.published, helpers=[]).values
    if "liquid_flow" not in given:
        curve = delivery_curve(method, given)
        save_plot(plot, lambda charts: charts.delivery(curve))
        terminal.finish(curve.as_dict(), as_json, lambda: _show_delivery(curve))
        return

    comparison = compare_airlifts(given)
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


def _show_delivery(curve: "DeliveryCurve") -> None:
    lines = [
        [name.replace("_", " "), 3600 * duty["air_flow"], 3600 * duty["liquid_flow"], 100 * duty["efficiency"]]
        for name, duty in curve.duties.items()
    ]
    rounded = [[name, *(f"{value:.3g}" for value in values)] for name, *values in lines]
    terminal.table(["", "free air [m³/h]", "delivery [m³/h]", "efficiency [%]"], rounded)


@app.command()
def capacity(assignments: Assignments = None, plot: options.Plot = None, as_json: JsonFlag = False) -> None:
    """Give the solids rate that a pressure gradient conveys against the air flow, by Isaev's balance.

    Give pressure_gradient, pipe_diameter, terminal_velocity, impact_coefficient and wall_friction. With
    particle_diameter or critical_velocity, the part of the curve where the pipe would block is marked.
    """
    from correlations.capacity_curve import capacity_curve
    from correlations.catalogue import CAPACITY

    curve = capacity_curve(options.given(assignments, coefficients=CAPACITY.published, helpers=[]).values)
    save_plot(plot, lambda charts: charts.capacity(curve))
    terminal.finish(curve.as_dict(), as_json, lambda: _show_capacity(curve))


def _show_capacity(curve: "CapacityCurve") -> None:
    point = curve.greatest
    terminal.show(
        f"The greatest solids rate is {3.6 * point['solids_rate']:.3g} t/h, at {point['velocity']:.3g} m/s. "
        f"That is {3600 * point['flow_rate']:.0f} m³/h of air, or {1000 * point['specific_air']:.0f} m³ for each tonne."
    )
