"""The commands that set several formulas side by side with no measurements: ducts and airlifts."""

from typing import Annotated, Any

import typer

from pneulab.cli import options
from pneulab.cli.drawing import save_plot
from pneulab.cli.values import Assignments, parse_value
from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from rig.errors import InputError

app = typer.Typer()

_DUCT_LAWS = ("bless", "altshul", "prandtl-nikuradse", "blasius")
_MOST_BORES = 8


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

    from correlations import METHODS
    from correlations.prediction import evaluate
    from pneulab_base.messages import Message

    bores = sorted({parse_value("--bore", text, "m").value for text in bore or ()}) or [0.1, 0.2, 0.4]
    speeds = sorted({parse_value("--velocity", text, "m/s").value for text in velocity or ()})
    if len(bores) > _MOST_BORES:
        raise InputError(f"--bore is given {len(bores)} times; the limit is {_MOST_BORES}.")
    given = options.given(assignments, (), []).values
    if strange := set(given) - {"roughness", "kinematic_viscosity"}:
        raise InputError(
            f"ducts takes roughness and kinematic_viscosity, not {min(strange)}. Use --bore and --velocity."
        )
    values = {"roughness": 1e-4, "kinematic_viscosity": 1.5e-5} | given
    rows: list[dict[str, Any]] = []
    for diameter in bores:
        for speed in speeds or [10 + 2.5 * step for step in range(9)]:
            for name in _DUCT_LAWS:
                point = {"pipe_diameter": diameter, "velocity": speed}
                found = evaluate(METHODS[name], values | point)
                friction = float(found.outputs["friction_factor"])
                results = {"friction_factor": friction, "friction_per_metre": friction / diameter}
                rows.append({"method": name, **point, **results, "in_range": found.in_range})
    save_plot(plot, lambda charts: charts.ducts(pd.DataFrame(rows)))

    def readable() -> None:
        terminal.show("λ/D in 1/m; * is outside the formula's range.\n")
        cells = [f"{row['friction_per_metre']:.4f}{'*' if row['in_range'] is False else ''}" for row in rows]
        lines = [
            [1000 * rows[first]["pipe_diameter"], rows[first]["velocity"], *cells[first : first + len(_DUCT_LAWS)]]
            for first in range(0, len(rows), len(_DUCT_LAWS))
        ]
        terminal.table(["bore [mm]", "velocity [m/s]", *_DUCT_LAWS], lines)

    assumed = [
        Message.note("duct-default", "No {name} was given: {value:g} (SI) is used.", name=name, value=value)
        for name, value in values.items()
        if name not in given
    ]
    terminal.finish({"inputs": values, "table": rows, "warnings": assumed}, as_json, readable)


@app.command()
def airlifts(assignments: Assignments = None, plot: options.Plot = None, as_json: JsonFlag = False) -> None:
    """Rank the eight airlift riser shapes by their slip loss.

    Give liquid_flow, pipe_diameter, depth, submergence, air_ratio and liquid_density.
    """
    import numpy as np

    from correlations import METHODS, predict
    from correlations.published.airlift import SHAPES
    from pneulab_base.messages import Message

    method = METHODS["airlift-slip"]
    values = options.given(assignments, (), []).values
    values.pop("shape", None)
    found = {shape: predict(method, shape=shape, **values) for shape in SHAPES}
    losses = {shape: float(each.outputs["slip_loss"]) for shape, each in found.items()}
    order = sorted(losses, key=losses.__getitem__)
    rows = [
        {"shape": shape, "slip_loss": losses[shape], "against_round": losses[shape] / losses["round"]}
        for shape in order
    ]
    chosen = values["submergence"]
    span = np.linspace(min(0.2, chosen), max(0.4, chosen), 40)
    sweep = values | {"submergence": span, "depth": values["depth"] * span / chosen}
    save_plot(plot, lambda charts: charts.airlifts(span, {s: method(shape=s, **sweep) for s in order}, chosen))
    same_flows = Message.note(
        "airlifts-same-flows",
        "All shapes are given the same liquid_flow and air_ratio; real risers differ in both, and may rank otherwise.",
    )
    result = {"ranking": rows, "in_range": found["round"].in_range, "warnings": [same_flows, *found["round"].warnings]}
    cells = [[row["shape"], f"{row['slip_loss']:.0f}", f"{row['against_round']:.2f}"] for row in rows]
    terminal.finish(result, as_json, lambda: terminal.table(["shape", "slip_loss [Pa]", "against round"], cells))
