"""Figures of the trajectory model: the paths, and the paper's figures 3 to 5."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from correlations import METHODS
from correlations.quantities import QUANTITIES
from correlations.trajectories import Simulation
from correlations.trajectories.case import UNITS
from pneulab.plots.style import COLOURS, MARKERS, styled
from pneulab.text.labels import header

_FORMULAS = {"gasterstadt": "equation 10", "gasterstadt_segler": "Segler", "gasterstadt_shishkin": "Shishkin"}
_OF_GRAINS = {"gasterstadt": "force of the gas", "gasterstadt_equation_10": "equation 10"}
_EMPIRICAL = ("lobaev", "smoldyrev", "dzyadzio-kemmer", "michaelides", "gorbis")
_DISTANCE = "distance from the feeder, m"
_RATIO = "velocity ratio ε"
_K = "Gasterstadt coefficient K"
_MOST_CURVES = len(COLOURS)


def run_figures(run: Simulation) -> dict[str, Figure]:
    """One run's figures by name; none if the material is not conveyed."""
    with styled():
        return {"profile": _profile(run), "paths": _paths(run)} if run.conveyed else {}


def sweep_figures(runs: Sequence[Simulation], swept: Sequence[str]) -> dict[str, Figure]:
    """A sweep's figures by name, from those of its runs in which the material is conveyed."""
    conveyed = [run for run in runs if run.conveyed]
    with styled():
        return {"steady": _steady(conveyed, swept), "profiles": _profiles(conveyed, swept)} if conveyed else {}


def _panels(title: str, x_label: str, runs: Sequence[Simulation]) -> tuple[Figure, Axes, Axes]:
    """ε above K."""
    figure = Figure(figsize=(8.2, 6.2), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    if any(run.case.powder for run in runs):
        title += "\nToo fine for this model: do not use ε or K"
    upper.set(title=title, ylabel=_RATIO)
    lower.set(xlabel=x_label, ylabel=_K)
    return figure, upper, lower


def _legend(axes: Axes) -> None:
    empirical = any(line.get_linestyle() == "--" for line in axes.lines)
    title = "dashed: empirical formulas,\nin their range or not" if empirical else None
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), title=title, title_fontsize=8.5, alignment="left")


def _label(run: Simulation, names: Sequence[str]) -> str:
    units = {name: "" if UNITS[name] == "1" else f" {UNITS[name]}" for name in names}
    return ", ".join(f"{name} {getattr(run.case, name):.4g}{units[name]}" for name in names)


def _formulas(run: Simulation) -> dict[str, str]:
    return _OF_GRAINS if run.case.grain else _FORMULAS


def _setting(run: Simulation) -> str:
    return _label(run, ("velocity", "contact_offset") if run.case.grain else ("velocity", "k_n", "k_t"))


def _empirical(name: str, run: Simulation) -> float:
    """K by a published formula, which needs no simulation."""
    inputs = {key: value for key, value in run.case.settings.items() if key in QUANTITIES and value}
    del inputs["friction_factor"]
    return float(METHODS[name](**inputs, clean_friction_factor=run.case.clean_friction))


def _spread(items: Sequence, count: int = _MOST_CURVES) -> list:
    """At most `count` items, from first to last."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


def _along(upper: Axes, lower: Axes, runs: Sequence[Simulation], top: float) -> None:
    """Limits that show the start and the plateau. K grows without bound at the feeder, so it is cut off."""
    length = max(run.simulated_length for run in runs)
    upper.set_xscale("log")
    upper.set(xlim=(min(run.simulated_length for run in runs) / 2000, length), ylim=(0, None))
    upper.xaxis.set_major_formatter("{x:g}")
    lower.set_ylim(0, top)


def _profile(run: Simulation) -> Figure:
    state = "" if run.steady else " (no steady state)"
    title = f"Simulated flow along the channel: {_setting(run)}{state}"
    figure, upper, lower = _panels(title, _DISTANCE, [run])
    distance = run.profile["distance"]
    upper.plot(distance, run.profile["velocity_ratio"], label="ε")
    if np.isfinite(run.acceleration_length):
        label = f"acceleration length,\n{run.acceleration_length:.3g} m"
        upper.axvline(run.acceleration_length, color="black", linestyle=":", linewidth=1, label=label)
    for name, label in _formulas(run).items():
        lower.plot(distance, run.profile[name], label=label)
    top = 3 * run.gasterstadt_shishkin
    for name, colour in zip(_EMPIRICAL, COLOURS[len(_FORMULAS) :], strict=True):
        value = _empirical(name, run)
        lower.axhline(value, color=colour, linestyle="--", linewidth=1, label=f"{name} ({value:.2g})")
    _along(upper, lower, [run], top)
    _legend(upper)
    _legend(lower)
    return figure


def _paths(run: Simulation) -> Figure:
    figure = Figure(figsize=(8.2, 4.8), layout="constrained")
    height = run.case.pipe_diameter
    end = min(200 * height, *(path[-1, 0] for path in run.paths))
    for axes, right in zip(figure.subplots(2), (end / 5, end), strict=True):
        for path in run.paths:
            axes.plot(path[:, 0], 1000 * path[:, 1], linewidth=0.9)
        axes.axhline(1000 * height, color="black", linewidth=1.5)
        axes.set(xlim=(0, right), ylim=(0, 1000 * height), ylabel="height, mm")
    axes.set_xlabel(_DISTANCE)
    figure.suptitle(f"Simulated paths of particle centres: {_setting(run)}", size=10.5)
    return figure


def _steady(runs: Sequence[Simulation], swept: Sequence[str]) -> Figure:
    """Against the input with most values; a curve for each combination of the others."""
    across = max(swept, key=lambda name: len({getattr(run.case, name) for run in runs}))
    others = [name for name in swept if name != across]
    curves: dict[str, list[Simulation]] = {}
    for run in runs:
        curves.setdefault(_label(run, others), []).append(run)
    title = "Simulated steady flow" + _share(len(curves), "curves")
    title += "" if all(run.steady for run in runs) else "; crosses mark runs with no steady state"
    figure, upper, lower = _panels(title, header(across, UNITS), runs)
    for (label, unsorted), marker in zip(_spread(list(curves.items())), MARKERS, strict=False):
        curve = sorted(unsorted, key=lambda run: getattr(run.case, across))
        x = [getattr(run.case, across) for run in curve]
        upper.plot(x, [run.velocity_ratio for run in curve], marker=marker)
        for name, formula in ({"gasterstadt": label} if others else _formulas(runs[0])).items():
            lower.plot(x, [run.outputs[name] for run in curve], marker=marker, label=formula)
        for name in () if others else _EMPIRICAL:
            lower.plot(x, [_empirical(name, run) for run in curve], linestyle="--", linewidth=1, label=name)
        for run in (run for run in curve if not run.steady):
            for axes, y in ((upper, run.velocity_ratio), (lower, run.gasterstadt)):
                axes.plot(getattr(run.case, across), y, "x", color="black", markersize=10)
    upper.set_ylim(0, max(1, *(run.velocity_ratio for run in runs)))
    highest = max(run.gasterstadt if others else 2 * run.gasterstadt_shishkin for run in runs)
    lower.set_ylim(0, min(lower.get_ylim()[1], 1.2 * highest))
    if others:
        lower.set_ylabel(f"{_K}, {_formulas(runs[0])['gasterstadt']}")
    _legend(lower)
    return figure


def _share(count: int, what: str) -> str:
    return f" ({_MOST_CURVES} of {count} {what})" if count > _MOST_CURVES else ""


def _profiles(runs: Sequence[Simulation], swept: Sequence[str]) -> Figure:
    figure, upper, lower = _panels("Simulated flow along the channel" + _share(len(runs), "runs"), _DISTANCE, runs)
    shown = _spread(runs)
    for run in shown:
        upper.plot(run.profile["distance"], run.profile["velocity_ratio"], linewidth=1.1)
        lower.plot(run.profile["distance"], run.profile["gasterstadt"], linewidth=1.1, label=_label(run, swept))
    _along(upper, lower, shown, 3 * max(run.gasterstadt for run in shown))
    lower.set_ylabel(f"{_K}, {_formulas(runs[0])['gasterstadt']}")
    _legend(lower)
    return figure
