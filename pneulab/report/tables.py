"""Results as rows of text, shared by the report and the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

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

_STATUS = {
    "fitted": Note("fitted"),
    "fixed": Note("fixed"),
    "at bound": Note("at bound"),
    "undetermined": Note("undetermined"),
    "exact": Note("no uncertainty"),
}

_RANKING = (
    "#",
    Note("method"),
    Note("coefficients"),
    Note("mean error"),
    Note("bias"),
    Note("largest error"),
    Note("in range"),
)
_LEADERS = 4  # a reader weighs up this many; the appendix has the rest


@dataclass(frozen=True)
class Grid:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None  # the row to stand out


def equation(fit: Fit) -> str:
    """The formula with its fitted values."""
    values = {name: value_of(fit.parameters[name]) for name in fit.free}
    if fit.method.name == "power-law" and len(values) == 2:
        return f"λ = {values['a']}·Re^{'' if values['b'].startswith('-') else '−'}{values['b'].removeprefix('-')}"
    return f"{fit.method.formula}; " + ", ".join(f"{name} = {value}" for name, value in values.items())


def measured_range(fit: Fit) -> str:
    shown = {name: ends for name, ends in fit.method.ranges.items() if ends[1] is not None and ends[0] != ends[1]}
    return "; ".join(f"{name} {span(*ends)}" for name, ends in shown.items())


def goodness(fit: Fit) -> Note:
    found = fit.goodness
    facts = {"points": int(fit.used.sum()), "error": percent(fit.mean_error)}
    if found.chi_square is None:
        return Note(
            "Points: {points}; mean error {error}. The errors are scaled to the scatter, not absolute.", **facts
        )
    facts |= {"chi_square": found.chi_square, "dof": found.dof, "p": found.p_value}
    test = Note(
        "Points: {points}; mean error {error}; χ² = {chi_square:.1f} for {dof} degrees of freedom (p = {p:.2g}).",
        **facts,
    )
    if found.errors == "widened":
        return join([test, Note("The declared errors were widened {scale:.2g} times.", scale=found.scale)], " ")
    return join([test, Note("The declared errors are taken as absolute.")], " ")


def parameters(fit: Fit) -> Grid:
    headers = [Note("coefficient"), Note("value"), Note("standard error"), Note("95 % interval"), Note("published")]
    rows = [
        [
            name,
            value_of(each),
            rounded(each.stderr, each.stderr),
            limits(each),
            rounded(fit.method.published.get(name)),
            _STATUS[each.status],
        ]
        for name, each in sorted(fit.parameters.items(), key=lambda item: item[0] not in fit.free)
    ]
    return Grid([*headers, Note("status")], rows)


def _name(method: Method, known_names: bool) -> str:
    """A command takes the method's name. A page shows the one that people know as well."""
    if not known_names:
        return method.name
    return method.label if method.label.lower() == method.name else join([method.label, f"({method.name})"], " ")


def refits(fits: Iterable[Fit], known_names: bool = False) -> Grid:
    """Published beside refitted coefficients."""
    rows = []
    for fit in fits:
        fixed = ", ".join(f"{name} = {value_of(e)}" for name, e in fit.parameters.items() if e.status == "fixed")
        for number, name in enumerate(fit.free):
            each = fit.parameters[name]
            value = with_interval(each)
            value = value if each.status == "fitted" else join([value, _STATUS[each.status]], ", ")
            first = (_name(fit.method, known_names), fixed) if number == 0 else ("", "")
            rows.append([first[0], name, rounded(fit.method.published.get(name)), value, first[1]])
    headers = [Note("method"), Note("coefficient"), Note("published"), Note("refitted (95 % interval)")]
    return Grid([*headers, Note("kept fixed")], rows)


def _scored(place: int, score: Score, name: str) -> list[str]:
    found = score.as_dict()
    printed = Note("as given") if score.method.values else Note("published")
    kind = Note("refit, held out") if score.held_out else Note("fitted") if found["fitted"] else printed
    inside = "?" if score.points_in_range is None else str(score.points_in_range)
    errors = percent(found["mean_error"]), percent(found["bias"], signed=True), percent(found["max_error"])
    return [f"{place}{'=' if score.tied else ''}", name, kind, *errors, f"{inside} / {score.points}"]


def ranking(comparison: Comparison, known_names: bool = False) -> Grid:
    scores = enumerate(comparison.scores, 1)
    return Grid(_RANKING, [_scored(place, score, _name(score.method, known_names)) for place, score in scores])


def leaders(comparison: Comparison, chosen: Fit | None) -> Grid:
    """The first few, with the `chosen` refit and the closest published method wherever they stand."""
    own = next((s for s in comparison.scores if chosen and s.held_out and s.method.name == chosen.method.name), None)
    places = enumerate(comparison.scores, 1)
    shown = {s: place for place, s in places if place <= _LEADERS or s is own or s is comparison.closest_published}
    rows = [_scored(place, score, score.method.label) for score, place in shown.items()]
    return Grid(_RANKING, rows, marked=list(shown).index(own) if own else None)


def skipped(comparison: Comparison) -> list[str]:
    """One sentence for each reason why methods were left out, then the scored ones' cautions."""
    groups: dict[str, list[str]] = {}
    for each in comparison.skipped:
        reason = Note("needs {names}", names=", ".join(each.needs)) if each.needs else each.reason
        groups.setdefault(reason, []).append(each.method)
    left = [
        Note("Not scored: {methods}: {reason}", methods=", ".join(names), reason=why) for why, names in groups.items()
    ]
    cautions = ((score.method.name, caution) for score in comparison.scores for caution in score.cautions)
    return [*left, *dict.fromkeys(Note("{method}: {caution}", method=name, caution=text) for name, text in cautions)]


def describe(series: Series) -> Note:
    """The critical velocity, or what is known of it, without the unit."""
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


def critical_velocities(series: Sequence[Series]) -> Grid:
    rows = [[each.name, f"{each.solids_rate * 3600:.4g}", describe(each)] for each in series]
    return Grid([Note("series"), Note("solids rate, kg/h"), Note("critical velocity, m/s")], rows)


def advice(suggestions: Sequence[Suggestion]) -> Grid:
    rows = [
        [
            join([name for name in (each.material or Note("clean pipe"), each.pipe) if name]),
            f"{each.solids_rate * 3600:.3g}",
            f"{each.velocity:.3g}",
            each.reading,
            str(each.repeats),
            Note("bracket the critical velocity; watch for blocking")
            if each.shrink is None
            else Note("together, narrow the random error by {share:.0%}", share=1 - each.shrink),
        ]
        for each in suggestions
    ]
    settings = [Note("solids rate, kg/h"), Note("velocity, m/s"), Note("meter's reading")]
    return Grid([Note("material"), *settings, Note("points"), Note("purpose")], rows)


def checks(found: Sequence[Check]) -> Grid:
    rows = [
        [
            each.result,
            limits(each.linear),
            " … ".join(rounded(end, each.linear.stderr) for end in (each.low, each.high)),
            Note("agrees") if each.trusted else Note("do not trust the linear interval"),
        ]
        for each in found
    ]
    return Grid([Note("result"), Note("linear 95 % interval"), Note("Monte Carlo"), Note("verdict")], rows)


_POINT_COLUMNS: Mapping[str, str] = {
    "flow_rate": Note("Q, m³/s"),
    "velocity": Note("U, m/s"),
    "pressure_gradient": Note("Δp/L, Pa/m"),
    "reynolds": "Re",
    "friction_factor": "λ",
    "loss_coefficient": "ζ",
    "loading": Note("loading"),
    "gasterstadt": "K",
}


def points(table: pd.DataFrame) -> Grid:
    """Each value ± its standard uncertainty."""
    names = [name for name in _POINT_COLUMNS if name in table and table[name].any()]
    if "pressure_gradient" in names:  # the flow is the result only where nothing else was measured
        names = [name for name in names if name != "flow_rate"]
    labels = {"series": Note("series")} | ({"pipe": Note("pipe")} if "pipe" in table and table["pipe"].any() else {})
    several = table["file"].nunique() > 1
    rows = []
    for point in table.to_dict("records"):
        cells = []
        for name in names:
            value, sigma = point[name], point.get(f"{name}_uncertainty")
            doubt = f" ± {rounded(sigma, sigma)}" if sigma and sigma > 1e-7 * abs(value) else ""
            cells.append(rounded(value, sigma if doubt else None) + doubt)
        kept = Note("suspected outlier") if point.get("suspect") else ""
        remarks = dict.fromkeys((point.get("left_out") or kept, point["exclude"], point["note"]))
        place = f"{point['file']}:{point['line']}" if several else str(point["line"])
        rows.append([place, *(point[name] for name in labels), *cells, join([each for each in remarks if each], "; ")])
    return Grid([Note("line"), *labels.values(), *(_POINT_COLUMNS[name] for name in names), Note("remarks")], rows)
