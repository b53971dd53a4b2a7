"""Figures of the trajectory model: the particles' paths, and the paper's figures 3 to 5.

Only `pneulab simulate` writes them, so they are in English, and are drawn with matplotlib directly.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from correlations import Method
from correlations.catalogue import EMPIRICAL_K
from correlations.quantities import QUANTITIES
from correlations.trajectories import Simulation
from correlations.trajectories.case import UNITS
from pneulab.plots.renderer import MARKER_CODES
from pneulab.plots.spec import COLOURS, SYMBOLS, evenly_chosen
from pneulab.plots.style import styled
from pneulab.text.labels import header

_Item = TypeVar("_Item")

# The outputs that are a K, with their names in a legend. The first of each is the model's main one.
_K_OF_SPHERES = {"gasterstadt": "equation 10", "gasterstadt_segler": "Segler", "gasterstadt_shishkin": "Shishkin"}
_K_OF_GRAINS = {"gasterstadt": "force of the gas", "gasterstadt_equation_10": "equation 10"}
_DISTANCE_TITLE = "distance from the feeder, m"
_K_TITLE = "Gasterstadt coefficient K"
_MOST_CURVES = len(COLOURS)
_K_REACH = 3  # times the steady K: K grows without bound at the feeder, so its axis is cut off there
_PATHS_LENGTH = 200  # channel heights: over a longer stretch, single bounces cannot be told apart


def run_figures(run: Simulation) -> dict[str, Figure]:
    """Draw one run's figures, and return them by name. There are none if the material is not conveyed."""
    if not run.conveyed:
        return {}
    with styled():
        return {"profile": _profile_figure(run), "paths": _paths_figure(run)}


def sweep_figures(runs: Sequence[Simulation], swept: Sequence[str]) -> dict[str, Figure]:
    """Draw the figures of a sweep over the inputs named `swept`, from the runs in which the material is conveyed."""
    conveyed = [run for run in runs if run.conveyed]
    if not conveyed:
        return {}
    with styled():
        return {"steady": _steady_figure(conveyed, swept), "profiles": _profiles_figure(conveyed, swept)}


def _profile_figure(run: Simulation) -> Figure:
    """Draw ε and K along the channel, with the empirical values of K as level lines."""
    title = f"Simulated flow along the channel: {_setting_text(run)}"
    if not run.steady:
        title += " (no steady state)"
    figure, ratio_axes, k_axes = _two_panels(title, _DISTANCE_TITLE, [run])
    distance = run.profile["distance"]
    ratio_axes.plot(distance, run.profile["velocity_ratio"], label="ε")
    if np.isfinite(run.acceleration_length):
        label = f"acceleration length,\n{run.acceleration_length:.3g} m"
        ratio_axes.axvline(run.acceleration_length, color="black", linestyle=":", linewidth=1, label=label)
    for output, label in _k_outputs(run).items():
        k_axes.plot(distance, run.profile[output], label=label)
    unused_colours = COLOURS[len(_K_OF_SPHERES) :]  # the simulated curves have taken the first ones
    for method, colour in zip(EMPIRICAL_K, unused_colours, strict=True):
        k = _empirical_k(method, run)
        k_axes.axhline(k, color=colour, linestyle="--", linewidth=1, label=f"{method.name} ({k:.2g})")
    _set_profile_limits(ratio_axes, k_axes, [run], run.gasterstadt_shishkin)
    _add_legend(ratio_axes)
    _add_legend(k_axes, has_empirical=True)
    return figure


def _paths_figure(run: Simulation) -> Figure:
    """Draw a few particles' paths: the first fifth of the stretch above, and all of it below."""
    figure = Figure(figsize=(8.2, 4.8), layout="constrained")
    height = run.case.pipe_diameter
    shortest_path = min(path[-1, 0] for path in run.paths)
    end = min(_PATHS_LENGTH * height, shortest_path)
    upper, lower = figure.subplots(2)
    for axes, right in ((upper, end / 5), (lower, end)):
        for path in run.paths:
            axes.plot(path[:, 0], 1000 * path[:, 1], linewidth=0.9)
        axes.axhline(1000 * height, color="black", linewidth=1.5)
        axes.set(xlim=(0, right), ylim=(0, 1000 * height), ylabel="height, mm")
    lower.set_xlabel(_DISTANCE_TITLE)
    figure.suptitle(f"Simulated paths of particle centres: {_setting_text(run)}", size=10.5)
    return figure


def _steady_figure(runs: Sequence[Simulation], swept: Sequence[str]) -> Figure:
    """Draw the steady ε and K against the input with the most values, with a curve for each setting of the others.

    If only one input was swept, there is room for all formulas of K and for the empirical methods.
    """
    x_input = max(swept, key=lambda name: len({getattr(run.case, name) for run in runs}))
    other_inputs = [name for name in swept if name != x_input]
    curves: dict[str, list[Simulation]] = {}
    for run in runs:
        curves.setdefault(_inputs_text(run, other_inputs), []).append(run)

    title = "Simulated steady flow" + _shown_count_text(len(curves), "curves")
    if not all(run.steady for run in runs):
        title += "; crosses mark runs with no steady state"
    figure, ratio_axes, k_axes = _two_panels(title, header(x_input, UNITS), runs)
    for label, symbol in zip(_as_many_as_colours(list(curves)), SYMBOLS, strict=False):
        curve = sorted(curves[label], key=lambda run: getattr(run.case, x_input))
        x = [getattr(run.case, x_input) for run in curve]
        marker = MARKER_CODES[symbol]
        ratio_axes.plot(x, [run.velocity_ratio for run in curve], marker=marker)
        if other_inputs:
            k_axes.plot(x, [run.gasterstadt for run in curve], marker=marker, label=label)
        else:
            _plot_every_k(k_axes, x, curve, marker)
        for position, run in zip(x, curve, strict=True):
            if not run.steady:
                ratio_axes.plot(position, run.velocity_ratio, "x", color="black", markersize=10)
                k_axes.plot(position, run.gasterstadt, "x", color="black", markersize=10)

    ratio_axes.set_ylim(0, max(1, *(run.velocity_ratio for run in runs)))
    if other_inputs:
        highest_k = max(run.gasterstadt for run in runs)
        k_axes.set_ylabel(_main_k_title(runs[0]))
    else:
        highest_k = 2 * max(run.gasterstadt_shishkin for run in runs)  # an empirical formula may lie far higher
    k_axes.set_ylim(0, min(k_axes.get_ylim()[1], 1.2 * highest_k))
    _add_legend(k_axes, has_empirical=not other_inputs)
    return figure


def _plot_every_k(axes: Axes, x: Sequence[float], runs: Sequence[Simulation], marker: str) -> None:
    for output, label in _k_outputs(runs[0]).items():
        axes.plot(x, [run.outputs[output] for run in runs], marker=marker, label=label)
    for method in EMPIRICAL_K:
        axes.plot(x, [_empirical_k(method, run) for run in runs], linestyle="--", linewidth=1, label=method.name)


def _profiles_figure(runs: Sequence[Simulation], swept: Sequence[str]) -> Figure:
    """Draw ε and K along the channel for several runs."""
    title = "Simulated flow along the channel" + _shown_count_text(len(runs), "runs")
    figure, ratio_axes, k_axes = _two_panels(title, _DISTANCE_TITLE, runs)
    shown = _as_many_as_colours(runs)
    for run in shown:
        distance = run.profile["distance"]
        ratio_axes.plot(distance, run.profile["velocity_ratio"], linewidth=1.1)
        k_axes.plot(distance, run.profile["gasterstadt"], linewidth=1.1, label=_inputs_text(run, swept))
    _set_profile_limits(ratio_axes, k_axes, shown, max(run.gasterstadt for run in shown))
    k_axes.set_ylabel(_main_k_title(runs[0]))
    _add_legend(k_axes)
    return figure


def _two_panels(title: str, x_title: str, runs: Sequence[Simulation]) -> tuple[Figure, Axes, Axes]:
    """Return a figure with the axes for ε above those for K."""
    figure = Figure(figsize=(8.2, 6.2), layout="constrained")
    ratio_axes, k_axes = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    if any(run.case.powder for run in runs):
        title += "\nToo fine for this model: do not use ε or K"
    ratio_axes.set(title=title, ylabel="velocity ratio ε")
    k_axes.set(xlabel=x_title, ylabel=_K_TITLE)
    return figure, ratio_axes, k_axes


def _set_profile_limits(ratio_axes: Axes, k_axes: Axes, runs: Sequence[Simulation], steady_k: float) -> None:
    """Use a logarithmic distance, which shows both the start and the steady flow."""
    lengths = [run.simulated_length for run in runs]
    ratio_axes.set_xscale("log")
    ratio_axes.set(xlim=(min(lengths) / 2000, max(lengths)), ylim=(0, None))
    ratio_axes.xaxis.set_major_formatter("{x:g}")
    k_axes.set_ylim(0, _K_REACH * steady_k)


def _add_legend(axes: Axes, *, has_empirical: bool = False) -> None:
    title = "dashed: empirical formulas,\nin their range or not" if has_empirical else None
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), title=title, title_fontsize=8.5, alignment="left")


def _k_outputs(run: Simulation) -> dict[str, str]:
    return _K_OF_GRAINS if run.case.grain else _K_OF_SPHERES


def _main_k_title(run: Simulation) -> str:
    return f"{_K_TITLE}, {_k_outputs(run)['gasterstadt']}"


def _empirical_k(method: Method, run: Simulation) -> float:
    """Evaluate a published formula for K at the run's inputs."""
    inputs = {name: value for name, value in run.case.settings.items() if name in QUANTITIES and value}
    del inputs["friction_factor"]  # the case means the clean gas's λ, which methods call `clean_friction_factor`
    return float(method(**inputs, clean_friction_factor=run.case.clean_friction))


def _inputs_text(run: Simulation, names: Sequence[str]) -> str:
    """List these inputs of a run, as in "velocity 20 m/s, k_n 0.8"."""
    texts = []
    for name in names:
        unit = "" if UNITS[name] == "1" else f" {UNITS[name]}"
        texts.append(f"{name} {getattr(run.case, name):.4g}{unit}")
    return ", ".join(texts)


def _setting_text(run: Simulation) -> str:
    if run.case.grain:
        return _inputs_text(run, ("velocity", "contact_offset"))
    return _inputs_text(run, ("velocity", "k_n", "k_t"))


def _shown_count_text(count: int, what: str) -> str:
    """Return " (8 of 20 runs)" for a title, or nothing if all are drawn."""
    return f" ({_MOST_CURVES} of {count} {what})" if count > _MOST_CURVES else ""


def _as_many_as_colours(items: Sequence[_Item]) -> list[_Item]:
    return [items[index] for index in evenly_chosen(np.arange(len(items)), _MOST_CURVES)]
