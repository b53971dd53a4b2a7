"""Results as rows of text, shared by the report, the terminal and the app."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from correlations import Comparison, Method
from correlations.comparison import Score
from correlations.prediction import span
from fitting import Fit
from fitting.studies.series import Series
from pneulab.jobs.analysis.advice import Suggestion
from pneulab.jobs.analysis.montecarlo import Check
from pneulab.text.rounding import limits, percent, rounded, value_of, with_interval
from pneulab_base.messages import Note, join
from pneulab_base.quantities import Numeral, Unit, handy_unit, numeral
from rig.text.columns import COLUMNS

STATUS = {
    "fitted": Note("fitted"),
    "fixed": Note("fixed"),
    "at bound": Note("at bound"),
    "undetermined": Note("undetermined"),
    "exact": Note("no uncertainty"),
}
_RANKING_HEADERS = (
    "#",
    Note("method"),
    Note("coefficients"),
    Note("mean error"),
    Note("bias"),
    Note("largest error"),
    Note("in range"),
)
_POINT_HEADERS: Mapping[str, str] = {
    "flow_rate": "Q",
    "velocity": "U",
    "pressure_gradient": "Δp/L",
    "reynolds": "Re",
    "friction_factor": "λ",
    "loss_coefficient": "ζ",
    "loading": "μ",
    "gasterstadt": "K",
}
_LEADERS = 4  # a reader weighs up this many methods; the appendix has the rest
_LEAST_UNCERTAINTY = 1e-7  # of a value: a smaller uncertainty is only a rounding error


@dataclass(frozen=True)
class Grid:
    """A table whose headers and cells are plain text or notes."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None  # the index of a row that should stand out
    symbol_column: int | None = None  # the index of a column of symbols, in which "_" comes before a subscript


def with_unit_header(name: str, unit: Unit) -> str:
    """Return a column's header, such as "U, m/s"."""
    return join([name, unit.label]) if unit.label else name


def _identifier(name: str) -> Note:
    """Make an identifier a note's value, so that a reader's translator can put its name for people."""
    return Note("{name}", name=name)


# One fit


def equation(fit: Fit) -> str:
    """Write the formula with its fitted values: in their places if the method can do that, or else after it."""
    method = fit.method
    values = {name: value_of(fit.parameters[name]) for name in fit.free}
    if method.write_formula and len(values) == len(method.published):
        return Numeral(method.write_formula(values))
    listed = join(join([name, value], " = ") for name, value in values.items())
    return join([formula(method), listed], "; ")


def formula(method: Method) -> str:
    """Return a method's formula in a form that can be translated, if only in its decimal signs."""
    return method.formula if isinstance(method.formula, Note) else Numeral(method.formula.replace("loading", "μ"))


def measured_range(fit: Fit) -> str:
    """List the range of each input that varied among the fitted points."""
    ranges = []
    for name, (low, high) in fit.method.ranges.items():
        if high is not None and low != high:
            ranges.append(f"{name} {span(low, high)}")
    return "; ".join(ranges)


def goodness(fit: Fit) -> Note:
    """Say how well the method fits, and where its uncertainties come from."""
    test = fit.goodness
    count, error = int(fit.used.sum()), percent(fit.mean_error)
    if test.chi_square is None:
        return Note(
            "Points: {points}; mean error {error}. The errors are scaled to the scatter, not absolute.",
            points=count,
            error=error,
        )
    numbers = Note(
        "Points: {points}; mean error {error}; χ² = {chi_square:.1f} for {dof} degrees of freedom (p = {p:.2g}).",
        points=count,
        error=error,
        chi_square=test.chi_square,
        dof=test.dof,
        p=test.p_value,
    )
    if test.errors == "widened":
        return join([numbers, Note("The declared errors were widened {scale:.2g} times.", scale=test.scale)], " ")
    return join([numbers, Note("The declared errors are taken as absolute.")], " ")


def parameters(fit: Fit) -> Grid:
    """Tabulate a fit's coefficients, with the fitted ones first."""
    headers = [Note("coefficient"), Note("value"), Note("standard error"), Note("95 % interval"), Note("published")]
    rows = []
    for name in sorted(fit.parameters, key=lambda name: name not in fit.free):
        estimate = fit.parameters[name]
        stderr = rounded(estimate.stderr, estimate.stderr)
        published = rounded(fit.method.published.get(name))
        status = STATUS[estimate.status]
        rows.append([_identifier(name), value_of(estimate), stderr, limits(estimate), published, status])
    return Grid([*headers, Note("status")], rows)


# Several methods


def refits(fits: Iterable[Fit], known_names: bool = False) -> Grid:
    """Tabulate the refitted coefficients beside the published ones.

    A method has the name that commands take. With `known_names`, it has its label, as in the literature.
    """
    rows = []
    for fit in fits:
        method_cell = _method_name(fit.method, known_names)
        fixed = {name: estimate for name, estimate in fit.parameters.items() if estimate.status == "fixed"}
        fixed_cell: str = join((join([name, value_of(estimate)], " = ") for name, estimate in fixed.items()), "; ")
        for name in fit.free:
            estimate = fit.parameters[name]
            value = with_interval(estimate)
            if estimate.status != "fitted":
                value = join([value, STATUS[estimate.status]])
            rows.append([method_cell, _identifier(name), rounded(fit.method.published.get(name)), value, fixed_cell])
            method_cell = fixed_cell = ""  # only a method's first row has these
    headers = [Note("method"), Note("coefficient"), Note("published"), Note("refitted (95 % interval)")]
    return Grid([*headers, Note("kept fixed")], rows)


def ranking(comparison: Comparison, known_names: bool = False) -> Grid:
    """Tabulate all scores, the best first.

    A method has the name that commands take. With `known_names`, it has its label, as in the literature.
    """
    rows = []
    for place, score in enumerate(comparison.scores, 1):
        rows.append(_score_row(place, score, _method_name(score.method, known_names)))
    return Grid(_RANKING_HEADERS, rows)


def leaders(comparison: Comparison, chosen: Fit | None) -> Grid:
    """Tabulate the first few scores. The `chosen` refit, marked, and the closest published method are always there."""
    rows: list[list[str]] = []
    marked = None
    for place, score in enumerate(comparison.scores, 1):
        is_chosen = chosen is not None and score.held_out and score.method.name == chosen.method.name
        if is_chosen:
            marked = len(rows)
        if is_chosen or place <= _LEADERS or score is comparison.closest_published:
            rows.append(_score_row(place, score, score.method.label))
    return Grid(_RANKING_HEADERS, rows, marked)


def skipped(comparison: Comparison) -> list[str]:
    """Give one sentence for each reason why methods were not scored, and then the cautions of those that were."""
    methods_by_reason: dict[str, list[str]] = {}
    for skip in comparison.skipped:
        reason = Note("needs {names}", names=", ".join(skip.needs)) if skip.needs else skip.reason
        methods_by_reason.setdefault(reason, []).append(skip.method)
    sentences: list[str] = []
    for reason, methods in methods_by_reason.items():
        sentences.append(Note("Not scored: {methods}: {reason}", methods=", ".join(methods), reason=reason))
    for score in comparison.scores:
        for caution in score.cautions:
            sentences.append(Note("{method}: {caution}", method=score.method.name, caution=caution))
    return list(dict.fromkeys(sentences))  # a method that is scored as published and as refitted repeats its cautions


def _method_name(method: Method, known_names: bool) -> str:
    return method.label if known_names else method.name


def _score_row(place: int, score: Score, name: str) -> list[str]:
    numbers = score.as_dict()
    if score.held_out:
        coefficients = Note("refit, held out")
    elif score.method.fitted:
        coefficients = Note("fitted")
    elif score.method.values:
        coefficients = Note("as given")
    else:
        coefficients = Note("published")
    in_range = "?" if score.points_in_range is None else score.points_in_range
    return [
        f"{place}=" if score.tied else str(place),
        name,
        coefficients,
        percent(numbers["mean_error"]),
        percent(numbers["bias"], signed=True),
        percent(numbers["max_error"]),
        f"{in_range} / {score.points}",
    ]


# A campaign


def critical_velocity_text(series: Series) -> Note:
    """Write a series' critical velocity in m/s, or what is known of it, without the unit."""
    critical = series.critical
    if series.riser:
        return Note("a riser: conveyed down to {slowest:.3g}", slowest=series.slowest)
    if critical.estimate:
        return Note("{value}", value=with_interval(critical.estimate))
    if critical.high:
        return Note("≤ {high:.3g} (no minimum bracketed)", high=critical.high)
    if critical.low:
        return Note("≥ {low:.3g} (no minimum bracketed)", low=critical.low)
    return Note("not determined")


def critical_velocities(all_series: Sequence[Series]) -> Grid:
    """Tabulate each series' solids rate and critical velocity."""
    rows = [
        [series.name, numeral(3600 * series.solids_rate, 4), critical_velocity_text(series)] for series in all_series
    ]
    return Grid([Note("series"), Note("solids rate, kg/h"), Note("critical velocity, m/s")], rows)


def advice(suggestions: Sequence[Suggestion]) -> Grid:
    """Tabulate the points to measure next."""
    rows = []
    for suggestion in suggestions:
        subject = suggestion.material or Note("clean pipe")
        if suggestion.pipe:
            subject = join([subject, suggestion.pipe])
        if suggestion.shrink is None:
            purpose = Note("bracket the critical velocity; watch for blocking")
        else:
            purpose = Note("together, narrow the random error by {share:.0%}", share=1 - suggestion.shrink)
        setting = [numeral(3600 * suggestion.solids_rate), numeral(suggestion.velocity), suggestion.reading]
        rows.append([subject, *setting, str(suggestion.repeats), purpose])
    setting_headers = [Note("solids rate, kg/h"), Note("velocity, m/s"), Note("meter's reading")]
    return Grid([Note("material"), *setting_headers, Note("points"), Note("purpose")], rows)


def checks(results: Sequence[Check]) -> Grid:
    """Tabulate the linear intervals beside those of the Monte Carlo check."""
    rows = []
    for check in results:
        drawn = join([rounded(end, check.linear.stderr) for end in (check.low, check.high)], " … ")
        verdict = Note("agrees") if check.trusted else Note("do not trust the linear interval")
        rows.append([_identifier(check.result), limits(check.linear), drawn, verdict])
    return Grid([Note("result"), Note("linear 95 % interval"), Note("Monte Carlo"), Note("verdict")], rows)


def points(table: pd.DataFrame) -> Grid:
    """Tabulate the reduced points, with each value ± its standard uncertainty."""
    quantities = [name for name in _POINT_HEADERS if name in table and table[name].any()]
    if "pressure_gradient" in quantities and "flow_rate" in quantities:
        quantities.remove("flow_rate")  # the flow is the result only where nothing else was measured
    group = "series" if "series" in table else "material"
    labels = {name: COLUMNS[name].label for name in (group, "pipe") if name in table and table[name].any()}
    has_several_files = table["file"].nunique() > 1
    units = {name: handy_unit(name, table[name].abs().max()) for name in quantities}

    rows = []
    for point in table.to_dict("records"):
        place = f"{point['file']}:{point['line']}" if has_several_files else str(point["line"])
        values = [_value_cell(point[name], point.get(f"{name}_uncertainty", 0.0), units[name]) for name in quantities]
        rows.append([place, *(point[name] for name in labels), *values, _remarks_cell(point)])
    headers = [with_unit_header(_POINT_HEADERS[name], units[name]) for name in quantities]
    return Grid([Note("line"), *labels.values(), *headers, Note("remarks")], rows)


def _value_cell(value: float, uncertainty: float, unit: Unit) -> str:
    value, uncertainty = unit.from_si(value), uncertainty / unit.size
    if uncertainty > _LEAST_UNCERTAINTY * abs(value):
        return Numeral(f"{rounded(value, uncertainty)} ± {rounded(uncertainty, uncertainty)}")
    return rounded(value)


def _remarks_cell(point: Mapping[Hashable, Any]) -> Note:
    status = point.get("left_out", "")
    if not status and point.get("suspect"):
        status = Note("suspected outlier")
    remarks = dict.fromkeys([status, point["exclude"], point["note"]])
    return join([remark for remark in remarks if remark], "; ")
