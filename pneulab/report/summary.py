"""The answer in a few sentences, shared by the report and the terminal."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from correlations import Comparison, Method
from correlations.comparison import measured_values
from correlations.prediction import number, span
from correlations.published.friction import colebrook
from fitting import Estimate, Fit, Ranking
from fitting.points import take
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import SMOOTH, PipeStudy
from fitting.studies.recommendation import Recommendation
from fitting.studies.viscosity import Viscosity
from pneulab.jobs.analysis.analyze import Findings
from pneulab.report.tables import describe, equation
from pneulab.text.labels import coefficient_name
from pneulab.text.rounding import percent, rounded, with_interval
from pneulab_base.messages import Note, join

_POOR_FIT = 0.03  # a mean error under this is ordinary scatter, however much better another law does
_SMOOTH_LAWS = 0.03  # the laws of a smooth pipe differ by this much, so a smaller rise of λ shows no roughness
_MOST_RIVALS = 3  # that are named; the ranking has the rest


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What was found about one pipe, fitting or material."""

    title: str
    headline: str
    formula: str = ""
    lines: list[Note]  # enough to act on
    background: list[Note] = field(default_factory=list)  # the report has these after its first page


def answers(findings: Findings, stems: Mapping[str, str]) -> Iterator[Answer]:
    """`stems` has each material's part of a file's name."""
    for name, pipe in findings.pipes.items():
        headline, lines = of_pipe(pipe)
        title = Note("Friction law of the pipe {name}", name=name) if name else Note("Friction law of the pipe")
        yield Answer(title=title, headline=headline, lines=lines, background=about_pipe(pipe))
    for name, loss in findings.fittings.items():
        yield _of_fitting(name, loss)
    for name, material in findings.materials.items():
        headline, lines = of_material(material)
        if found := material.recommendation:
            lines.append(Note("The calibration to design with is {file}.", file=f"calibrations/{stems[name]}.json"))
        formula = _formula(found.fit.method) if found else ""
        yield Answer(title=name, headline=headline, formula=formula, lines=lines, background=about_material(material))


def _formula(method: Method) -> str:
    return f"Δp = Δp₀·(1 + K·loading), {method.formula}" if method.output == "gasterstadt" else method.formula


def closest(comparison: Comparison) -> list[Note]:
    score = comparison.closest_published
    if score is None:
        return []
    facts = {"method": score.method.label, "error": percent(score.mean_error)}
    if score.points_in_range is not None and score.points_in_range < score.points:
        found = Note("Closest published method: {method}, mean error {error}, used outside its range.", **facts)
    else:
        found = Note("Closest published method: {method}, mean error {error}.", **facts)
    return [join([found, *score.cautions], " ")]


def best_refit(ranking: Ranking) -> list[Note]:
    score = ranking.best_score
    if score is None:
        return []
    values = _coefficients(ranking.fits[score.method.name])
    facts = {"method": score.method.label, "values": values, "error": percent(score.mean_error)}
    return [Note("Best refit: {method}, with {values}; held-out error {error}.", **facts)]


def _coefficients(fit: Fit) -> str:
    """The fitted ones, then those that the formula needs beside them."""
    fixed = [name for name in fit.method.refit if name in fit.parameters and name not in fit.free]
    return "; ".join(
        f"{coefficient_name(name)} = {with_interval(fit.parameters[name])}" for name in (*fit.free, *fixed)
    )


def _in_full(estimate: Estimate, unit: str = "") -> str:
    """With the interval, and beside it the wider one for instruments whose errors were not declared."""
    value = join([with_interval(estimate), unit], " ") if unit else with_interval(estimate)
    if not estimate.typical:
        return value
    low, high = estimate.typical
    ends = " … ".join(rounded(end, (high - low) / 4) for end in (low, high))
    return Note("{value}; with typical instrument errors {ends}", value=value, ends=ends)


def of_pipe(pipe: PipeStudy) -> tuple[str, list[Note]]:
    """A headline and its details."""
    if pipe.fit is None or pipe.middle is None:
        return Note("{law} (stated, not fitted)", law=pipe.law.method.label), []
    fit, (reynolds, middle) = pipe.fit, pipe.middle
    measured = Note("Measured for Re = {range}.", range=span(*fit.method.ranges["reynolds"], 3))
    lines = [
        join([measured, Note("At Re = {reynolds:.0f}, λ = {value}.", reynolds=reynolds, value=_in_full(middle))], " "),
        join([Note("95 % intervals: {values}.", values=_coefficients(fit)), *_roughness(pipe, fit, reynolds)], " "),
    ]
    if pipe.viscosity:
        lines.append(viscosity(pipe.viscosity))
    return equation(fit), lines


def about_pipe(pipe: PipeStudy) -> list[Note]:
    published = closest(pipe.ranking.comparison) if pipe.ranking else []
    return [*published, SMOOTH] if published and pipe.ranking and SMOOTH in pipe.ranking.warnings else published


def viscosity(found: Viscosity) -> Note:
    return Note("Viscosity from the laminar points: {value}.", value=_in_full(found.dynamic, Note("Pa·s")))


def _roughness(pipe: PipeStudy, fit: Fit, reynolds: float) -> Iterator[Note]:
    rough, bore = pipe.roughness, 1000 * pipe.law.conditions.get("pipe_diameter", 0.0)
    if not (rough and rough.high and bore and pipe.ranking):
        return
    if pipe.ranking.fits["colebrook"].mean_error > max(2 * fit.mean_error, _POOR_FIT):
        yield Note("Colebrook's law does not fit these points, so no roughness is quoted.")
    elif rough.low == 0 or colebrook(reynolds, rough.value) < (1 + _SMOOTH_LAWS) * colebrook(reynolds, 0.0):
        yield Note("Roughness by Colebrook: under {high:.2g} mm.", high=rough.high * bore)
    elif rough.stderr and rough.low:
        value, low, high = (rounded(each * bore, rough.stderr * bore) for each in (rough.value, rough.low, rough.high))
        yield Note("Roughness by Colebrook: {value} ({low} … {high}) mm.", value=value, low=low, high=high)


def _of_fitting(name: str, loss: FittingStudy) -> Answer:
    reynolds = loss.points["reynolds"][loss.fit.used]
    return Answer(
        title=Note("Loss coefficient of {name}", name=name) if name else Note("Loss coefficient of the fitting"),
        headline=Note("ζ = {value}", value=_in_full(loss.coefficient)),
        formula="Δp = ζ·ρU²/2",
        lines=[Note("Measured for Re = {range}.", range=span(reynolds.min(), reynolds.max(), 3))],
    )


def of_material(material: MaterialStudy) -> tuple[str, list[Note]]:
    """A headline and its details."""
    found = material.recommendation
    if found is None:
        return Note("no method can be recommended") if material.ranking else Note("no usable points"), []
    lines = [
        join([f"{_coefficients(found.fit)}.", *_held_out(found)], " "),
        *_band(found),
        join([*_measured(material), *_blocking(material)], " "),
        *_bends(material),
    ]
    return Note("Recommended method: {method}", method=found.fit.method.label), lines


def _band(found: Recommendation) -> Iterator[Note]:
    if found.estimate and "velocity" in found.typical_point:
        point = {**found.calibration.conditions, **found.typical_point}
        yield Note(
            "At {velocity:.3g} m/s and {rate} kg/h in a bore of {bore} mm, the pressure gradient is {value}.",
            velocity=point["velocity"],
            rate=number(3600 * point["solids_rate"], 3),
            bore=number(1000 * point["pipe_diameter"], 3),
            value=_in_full(found.estimate, Note("Pa/m")),
        )


def _held_out(found: Recommendation) -> Iterator[Note]:
    if found.held_out_error is not None:
        yield Note("Mean error on points that it was not fitted to: {error}.", error=percent(found.held_out_error))


def _why(found: Recommendation) -> Iterator[Note]:
    yield Note("{method}: {caution}", method=found.fit.method.label, caution=found.reason)
    if names := [rival.method.label for rival in found.rivals]:
        more = [Note("and {count} more", count=len(names) - _MOST_RIVALS)] if len(names) > _MOST_RIVALS else []
        yield Note("The band allows for its rivals: {names}.", names=join([*names[:_MOST_RIVALS], *more]))


def _measured(material: MaterialStudy) -> Iterator[Note]:
    points = take(material.points, material.left_out == "")
    columns = {name: measured_values(points, name) for name in ("velocity", "loading")}  # a table may lack either
    ranges = {name: span(column.min(), column.max(), 3) for name, column in columns.items()}
    yield Note("Measured at {velocity} m/s and loadings of {loading}.", **ranges)


def _blocking(material: MaterialStudy) -> Iterator[Note]:
    """At the greatest solids rate for which it is known."""
    by_rate = sorted(material.series, key=lambda series: -series.solids_rate)
    if top := next((series for series in by_rate if series.critical.estimate), None):
        rate = number(3600 * top.solids_rate, 3)
        yield Note("Critical velocity at {rate} kg/h: {value} m/s.", rate=rate, value=describe(top))
    elif any(series.settles for series in by_rate):
        yield Note("No series brackets a critical velocity.")
    if top := next((series for series in by_rate if series.riser), None):
        rate = number(3600 * top.solids_rate, 3)
        yield Note("The riser conveyed {rate} kg/h down to {slowest:.3g} m/s.", rate=rate, slowest=top.slowest)


def _bends(material: MaterialStudy) -> Iterator[Note]:
    for bend in material.bends:
        yield Note(
            "Bend {name}: gas coefficient {coefficient}, exit ratio {ratio}.",
            name=bend.bend.name or bend.number,
            coefficient=with_interval(bend.coefficient),
            ratio=with_interval(bend.exit_ratio),
        )


def about_material(material: MaterialStudy) -> list[Note]:
    """Why its method is recommended, one K as handbooks give it, and the published method that needs no refit."""
    why = [join(list(_why(material.recommendation)), " ")] if material.recommendation else []
    if material.constant is None or material.ranking is None:
        return why
    k = material.results["gasterstadt"][material.left_out == ""]
    mean = Note(
        "As one constant, K = {value}. Single points give {range}.",
        value=_in_full(material.constant.parameters["k"]),
        range=span(k.min(), k.max(), 2),
    )
    return [*why, mean, *closest(material.ranking.comparison)]
