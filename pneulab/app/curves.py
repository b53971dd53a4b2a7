"""What the results screen plots: the points of each pipe, fitting and material, and the curves fitted to them."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any, Literal, NamedTuple

import numpy as np

from correlations.prediction import number
from correlations.quantities import Array
from fitting import Fit
from fitting.points import take
from fitting.studies.material import MaterialStudy
from fitting.uncertainty import Points
from pneulab.app.charts import GREY, INK, Layer, Plot, band
from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots.conveying import series_label, sweep_of, whole_band
from pneulab.plots.frame import thinned
from pneulab.plots.style import COLOURS
from pneulab_base.messages import Note

SYMBOLS = ("circle", "rect", "triangle", "diamond")
SIGNS = {"friction_factor": "λ", "loss_coefficient": "ζ", "pressure_gradient": "Δp/L", "gasterstadt": "K"}
_MOST_POINTS = 1500  # in one layer; a browser draws more, but no eye can pick one out
_MOST_SERIES = 8
_WIDE = 30  # Reynolds numbers that span more than this ratio get logarithmic axes


class Subject(NamedTuple):
    kind: Literal["pipe", "fitting", "material"]
    name: str


def subjects(findings: Findings) -> list[Subject]:
    """In the order of the report."""
    pipes = [Subject("pipe", name) for name in findings.pipes]
    fittings = [Subject("fitting", name) for name in findings.fittings]
    return [*pipes, *fittings, *(Subject("material", name) for name in findings.materials)]


def plots_of(findings: Findings, *, bands: bool = True) -> dict[Subject, dict[str, Plot]]:
    """Each subject's plots, by the quantity that they show."""
    plots = {}
    with np.errstate(all="ignore"):
        for name, pipe in findings.pipes.items():
            if pipe.fit:
                title = Note("friction factor λ")
                found = _against_reynolds(pipe.points, pipe.fit, "friction_factor", title, pipe.conditions, bands)
                plots[Subject("pipe", name)] = {"friction_factor": found}
        for name, loss in findings.fittings.items():
            title = Note("loss coefficient ζ")
            found = _against_reynolds(
                loss.points, loss.fit, "loss_coefficient", title, lambda at: {"reynolds": at}, bands
            )
            plots[Subject("fitting", name)] = {"loss_coefficient": found}
        for name, material in findings.materials.items():
            titles = {"pressure_gradient": Note("pressure gradient, Pa/m")}
            titles |= {"gasterstadt": Note("Gasterstadt coefficient K")} if material.results else {}
            plots[Subject("material", name)] = {
                quantity: Plot(
                    Note("velocity, m/s"), title, list(_of_material(material, quantity, bands)), from_zero=True
                )
                for quantity, title in titles.items()
            }
    return plots


def place_of(file: str, line: int) -> Note:
    return Note("{file}, line {line}", file=file, line=line)


def _points(
    points: Points, x: Array, y: Array, left_out: Array, rows: Array, signs: tuple[str, str], **look: Any
) -> Iterator[Layer]:
    """Those that were fitted, then those that were left out, hollow."""
    rows = rows & np.isfinite(x) & np.isfinite(y)
    for kind, chosen in (("points", rows & (left_out == "")), ("hollow", rows & (left_out != ""))):
        shown = thinned(chosen, _MOST_POINTS)
        tips = [
            [
                place_of(points["file"][row], int(points["line"][row])),
                f"{signs[0]} = {number(x[row], 4)};  {signs[1]} = {number(y[row], 4)}",
                *filter(None, (points["series"][row], points["note"][row], points["exclude"][row] or left_out[row])),
            ]
            for row in shown
        ]
        yield Layer(kind, x[shown], y[shown], tips=tips, rows=points["row"][shown].astype(int).tolist(), **look)  # type: ignore[arg-type]


def _against_reynolds(points: Points, fit: Fit, quantity: str, title: Note, conditions: Any, bands: bool) -> Plot:
    reynolds, measured = points["reynolds"], points[quantity]
    drawn = (reynolds > 0) & (measured > 0)
    fitted = reynolds[fit.used]
    sweep = conditions(np.geomspace(fitted.min(), fitted.max(), 40))
    curve, name = fit.band(sweep, "reynolds"), Note("fitted, with its 95 % band")
    width = 1.0 if bands else np.nan
    layers = [
        *_points(
            points,
            reynolds,
            measured,
            fit.left_out,
            drawn,
            ("Re", SIGNS[quantity]),
            colour=COLOURS[0],
            name=Note("measured"),
        ),
        Layer("line", sweep["reynolds"], curve.value, INK, name),
        band(sweep["reynolds"], width * curve.low, width * curve.high, INK, name),
    ]
    is_wide = bool(drawn.any() and reynolds[drawn].max() > _WIDE * reynolds[drawn].min())
    return Plot(Note("Reynolds number Re"), title, layers, logarithmic=is_wide)


def _groups(points: Points) -> Iterator[tuple[str, Array]]:
    """The rows of each series in each pipe; with many series, of each class of solids rate."""
    rate, labels = points["solids_rate"], points["series"]
    if len(set(labels)) > _MOST_SERIES:
        labels = np.digitize(rate, np.geomspace(rate.min(), rate.max(), _MOST_SERIES + 1)[1:-1])
    pairs = dict.fromkeys(zip(points["pipe"], labels, strict=True))
    groups = [(points["pipe"] == pipe) & (labels == each) for pipe, each in pairs]
    for rows in sorted(groups, key=lambda rows: rate[rows].mean()):
        yield series_label(Note, take(points, rows), len(set(points["pipe"])) > 1), rows


def _of_material(material: MaterialStudy, quantity: str, bands: bool) -> Iterator[Layer]:
    points, fit, used = material.points, material.chosen, material.left_out == ""
    measured: Mapping[str, Array] = {**points, **material.results}
    for (name, rows), colour, symbol in zip(_groups(points), cycle(COLOURS[:6]), cycle(SYMBOLS)):
        look: dict[str, Any] = {"colour": colour, "name": name}
        yield from _points(
            points,
            points["velocity"],
            measured[quantity],
            material.left_out,
            rows,
            ("U", SIGNS[quantity]),
            symbol=symbol,
            **look,
        )
        velocity = value = low = high = np.empty(0)
        if fit and (rows & used).any():
            sweep = sweep_of(take(points, rows & used), fit.method)
            velocity = sweep["velocity"]
            value = np.broadcast_to(fit.method.bind(sweep, quantity)({}), velocity.shape)
            low = high = np.full(velocity.shape, np.nan)
            if bands:
                is_gradient = quantity == "pressure_gradient"
                limits = whole_band(material, sweep) if is_gradient else fit.band(sweep, "velocity", quantity)
                low, high = limits.low, limits.high
        yield Layer("line", velocity, value, **look)
        yield band(velocity, low, high, **look)
    if quantity == "pressure_gradient" and material.results:
        yield _clean_pipe(material)


def _clean_pipe(material: MaterialStudy) -> Layer:
    """The loss of the air alone at each point's velocity; with several pipes, one stretch for each."""
    points, parts = material.points, []
    head = points["fluid_density"] * points["velocity"] ** 2 / (2 * points["pipe_diameter"])
    gradient = material.results["clean_friction_factor"] * head
    for pipe in dict.fromkeys(points["pipe"]):
        rows = thinned((points["pipe"] == pipe) & (points["exclude"] == "") & np.isfinite(gradient), 200)
        rows = rows[np.argsort(points["velocity"][rows])]
        parts.append(np.c_[[points["velocity"][rows], gradient[rows]], [np.nan, np.nan]])
    velocity, clean = np.hstack(parts)
    return Layer("dashed", velocity, clean, GREY, Note("clean pipe"))
