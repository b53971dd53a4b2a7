"""The answer in a few sentences, shared by the report, the terminal and the app."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from correlations import Comparison, Method
from correlations.catalogue import ROUGH_PIPE_LAW
from correlations.comparison import measured_values
from correlations.published.friction import colebrook
from fitting import Estimate, Fit, Ranking
from fitting.points import places, take
from fitting.regimes import Regime
from fitting.studies.fitting_loss import FittingStudy
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import SAVED_LAW, SMOOTH, LaminarFlow, PipeStudy
from fitting.studies.recommendation import Recommendation
from fitting.studies.viscosity import Viscosity, is_round
from pneulab.jobs.analysis.analyze import Findings
from pneulab.report.tables import critical_velocity_text, equation, formula
from pneulab.text.labels import coefficient_name
from pneulab.text.rounding import percent, rounded, value_of, with_interval
from pneulab_base.messages import Note, code_of, join
from pneulab_base.quantities import handy_unit, measure_range, numeral
from pneulab_base.tolerances import NEGLIGIBLE_MISFIT

_SMOOTH_LAWS_SPREAD = 0.03  # the laws of a smooth pipe differ by this much, so a smaller rise of λ shows no roughness
_COLEBROOK_MISFIT = 2  # with this many times the fitted law's mean error, Colebrook's law does not describe the pipe
_MOST_RIVALS = 3  # that are named; the ranking has the rest


class Subject(NamedTuple):
    """One thing that an analysis studies. The only pipe or fitting of a rig has the name ""."""

    kind: Literal["pipe", "fitting", "material"]
    name: str


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The result for one pipe, fitting or material, in words."""

    subject: Subject
    title: str
    headline: str
    formula: str = ""
    lines: list[Note]  # enough to act on
    background: list[Note] = field(default_factory=list)  # the report has these after its first page
    conclusion: list[Note] = field(default_factory=list)  # paragraphs in plain words, with which the report ends


def answers(findings: Findings, stems: Mapping[str, str]) -> Iterator[Answer]:
    """Give the answer for each pipe, fitting and material. `stems` has each material's part of a file's name."""
    for name, pipe in findings.pipes.items():
        yield _pipe_answer(name, pipe)
    for name, fitting in findings.fittings.items():
        yield _fitting_answer(name, fitting)
    for name, material in findings.materials.items():
        yield _material_answer(name, material, stems[name])


def closest(comparison: Comparison) -> list[Note]:
    """Name the closest published method with its cautions. The list is empty if none was scored."""
    score = comparison.closest_published
    if score is None:
        return []
    values = {"method": score.method.label, "error": percent(score.mean_error)}
    if score.points_in_range is not None and score.points_in_range < score.points:
        sentence = Note("Closest published method: {method}, mean error {error}, used outside its range.", **values)
    else:
        sentence = Note("Closest published method: {method}, mean error {error}.", **values)
    return [join([sentence, *score.cautions], " ")]


def best_refit(ranking: Ranking) -> list[Note]:
    """Name the best refitted method with its coefficients. The list is empty if none was refitted."""
    score = ranking.best_score
    if score is None:
        return []
    sentence = Note(
        "Best refit: {method}, with {values}; held-out error {error}.",
        method=score.method.label,
        values=_coefficients_text(ranking.fits[score.method.name]),
        error=percent(score.mean_error),
    )
    return [sentence]


def _coefficients_text(fit: Fit) -> str:
    """List the fitted coefficients, and then the fixed ones that the formula needs beside them."""
    fixed = [name for name in fit.method.refit if name in fit.parameters and name not in fit.free]
    texts = [join([coefficient_name(name), with_interval(fit.parameters[name])], " = ") for name in (*fit.free, *fixed)]
    return join(texts, "; ")


def _span(low: float | None, high: float | None, digits: int = 3) -> str:
    return measure_range(low, high, "1", digits)


def _estimate_text(estimate: Estimate, quantity: str = "1") -> str:
    """Write a value with its interval in a handy unit, and the wider interval that allows for undeclared errors."""
    unit = handy_unit(quantity, estimate.value)
    value = unit.after(with_interval(estimate, unit.size))
    if not estimate.typical:
        return value
    low, high = map(unit.from_si, estimate.typical)
    uncertainty = (high - low) / 4  # a 95 % interval is about four standard deviations wide
    ends = join([rounded(low, uncertainty), rounded(high, uncertainty)], " … ")
    return Note("{value}; with typical instrument errors {ends}", value=value, ends=ends)


# A clean pipe


def _pipe_answer(name: str, pipe: PipeStudy) -> Answer:
    title = Note("Friction law of the pipe {name}", name=name) if name else Note("Friction law of the pipe")
    headline, lines = _pipe_headline_and_lines(pipe)
    return Answer(
        subject=Subject("pipe", name),
        title=title,
        headline=headline,
        lines=[*lines, *_laminar_lines(pipe), *_transitional_rows(pipe)],
        background=pipe_background(pipe),
        conclusion=_pipe_conclusion(pipe),
    )


def _pipe_headline_and_lines(pipe: PipeStudy) -> tuple[str, list[Note]]:
    """Return the pipe's law as a headline, and the lines of detail under it."""
    if pipe.fit is None or pipe.middle is None:
        return Note("{law} (stated, not fitted)", law=pipe.law.method.label), []
    fit = pipe.fit
    measured = Note("Measured for Re = {range}.", range=_span(*fit.method.ranges["reynolds"]))
    if pipe.laminar and pipe.regime == Regime.LAMINAR:
        return Note("λ = {constant}/Re (laminar flow)", constant=value_of(pipe.laminar.constant)), [measured]
    reynolds, friction = pipe.middle
    middle = Note("At Re = {reynolds:.0f}, λ = {value}.", reynolds=reynolds, value=_estimate_text(friction))
    coefficients = Note("95 % intervals: {values}.", values=_coefficients_text(fit))
    return equation(fit), [join([measured, middle], " "), join([coefficients, *_roughness(pipe, fit, reynolds)], " ")]


def _laminar_lines(pipe: PipeStudy) -> Iterator[Note]:
    if pipe.laminar:
        yield _laminar_constant(pipe.laminar)
    if pipe.viscosity:
        yield viscosity(pipe.viscosity)


def _laminar_constant(laminar: LaminarFlow) -> Note:
    value = _estimate_text(laminar.constant)
    return Note("The laminar points give λ·Re = {value}. Theory gives 64 for a round pipe.", value=value)


def _transitional_rows(pipe: PipeStudy) -> Iterator[Note]:
    if pipe.fit is None:
        return
    rows = np.flatnonzero((pipe.regimes == Regime.TRANSITIONAL) & ~pipe.fit.used)
    if rows.size:
        yield Note("Between laminar and turbulent flow, and so not fitted: {places}.", places=places(pipe.points, rows))


def _pipe_conclusion(pipe: PipeStudy) -> list[Note]:
    """Say whether the points agree with the accepted laws, or else why no law was tested."""
    if pipe.agreements:
        return [*(agreement.conclusion for agreement in pipe.agreements), *_laminar_lines(pipe)]
    if SAVED_LAW.code in map(code_of, pipe.warnings):
        return [SAVED_LAW]
    if pipe.laminar and not is_round(take(pipe.points, pipe.laminar.fit.used)):
        return [Note("The duct is not round, so λ = 64/Re does not apply to it."), *_laminar_lines(pipe)]
    return [Note("There are too few laminar or turbulent points without solids to test an accepted law.")]


def pipe_background(pipe: PipeStudy) -> list[Note]:
    """Name the closest published law, and say so if the published laws were scored for a smooth pipe."""
    if pipe.ranking is None:
        return []
    sentences = closest(pipe.ranking.comparison)
    if sentences and SMOOTH.code in map(code_of, pipe.ranking.warnings):
        sentences.append(SMOOTH)
    return sentences


def viscosity(result: Viscosity) -> Note:
    """State the dynamic viscosity that the laminar points give."""
    return Note(
        "Viscosity from the laminar points: {value}.", value=_estimate_text(result.dynamic, "dynamic_viscosity")
    )


def _roughness(pipe: PipeStudy, fit: Fit, reynolds: float) -> Iterator[Note]:
    """State the wall's roughness by Colebrook's law, or its upper limit if the pipe seems smooth at `reynolds`."""
    relative = pipe.roughness  # the roughness divided by the bore
    bore_mm = 1000 * pipe.law.conditions.get("pipe_diameter", 0.0)
    if not (relative and relative.high and bore_mm and pipe.ranking):
        return
    colebrook_error = pipe.ranking.fits[ROUGH_PIPE_LAW.name].mean_error
    rise_over_smooth = colebrook(reynolds, relative.value) / colebrook(reynolds, 0.0) - 1
    if colebrook_error > max(_COLEBROOK_MISFIT * fit.mean_error, NEGLIGIBLE_MISFIT):
        yield Note("Colebrook's law does not fit these points, so no roughness is quoted.")
    elif relative.low == 0 or rise_over_smooth < _SMOOTH_LAWS_SPREAD:
        yield Note("Roughness by Colebrook: under {high:.2g} mm.", high=relative.high * bore_mm)
    elif relative.stderr and relative.low:
        uncertainty = relative.stderr * bore_mm
        yield Note(
            "Roughness by Colebrook: {value} ({low} … {high}) mm.",
            value=rounded(relative.value * bore_mm, uncertainty),
            low=rounded(relative.low * bore_mm, uncertainty),
            high=rounded(relative.high * bore_mm, uncertainty),
        )


# A fitting


def _fitting_answer(name: str, fitting: FittingStudy) -> Answer:
    reynolds = fitting.points["reynolds"][fitting.fit.used]
    coefficient = _estimate_text(fitting.coefficient)
    measured = Note("Measured for Re = {range}.", range=_span(reynolds.min(), reynolds.max()))
    conclusion = Note(
        "The loss coefficient is {value}. It depends on the fitting's shape, so there is no accepted law to test.",
        value=coefficient,
    )
    return Answer(
        subject=Subject("fitting", name),
        title=Note("Loss coefficient of {name}", name=name) if name else Note("Loss coefficient of the fitting"),
        headline=Note("ζ = {value}", value=coefficient),
        formula="Δp = ζ·ρU²/2",
        lines=[measured],
        conclusion=[join([conclusion, measured], " ")],
    )


# A material


def _material_answer(name: str, material: MaterialStudy, stem: str) -> Answer:
    headline, lines = of_material(material)
    whole_formula = ""
    if material.recommendation:
        lines.append(Note("The calibration to design with is {file}.", file=f"calibrations/{stem}.json"))
        whole_formula = _whole_formula(material.recommendation.fit.method)
    return Answer(
        subject=Subject("material", name),
        title=name,
        headline=headline,
        formula=whole_formula,
        lines=lines,
        background=material_background(material),
        conclusion=[_material_conclusion(material)],
    )


def _material_conclusion(material: MaterialStudy) -> Note:
    recommendation = material.recommendation
    if recommendation is None:
        return Note("The points are not enough to recommend a method for this material.")
    verdict = Note(
        "The method to design with is {method}, refitted to these points.", method=recommendation.fit.method.label
    )
    return join([verdict, *_held_out_error(recommendation), _measured_range(material), *_blocking(material)], " ")


def _whole_formula(method: Method) -> str:
    """Put the definition of K before a formula that gives only K."""
    text = formula(method)
    if method.output == "gasterstadt":
        text = join(["Δp = Δp₀·(1 + K·μ)", text])
    return join([text, Note("μ is the loading")], "; ") if "μ" in text else text


def of_material(material: MaterialStudy) -> tuple[str, list[Note]]:
    """Return the recommended method as a headline, and the lines of detail under it."""
    recommendation = material.recommendation
    if material.ranking is None and recommendation is None:
        return Note("no usable points"), []
    if recommendation is None:
        return Note("no method can be recommended"), []
    lines = [
        join(
            [Note("{sentence}.", sentence=_coefficients_text(recommendation.fit)), *_held_out_error(recommendation)],
            " ",
        ),
        *_typical_gradient(recommendation),
        join([_measured_range(material), *_blocking(material)], " "),
        *_bends(material),
    ]
    return Note("Recommended method: {method}", method=recommendation.fit.method.label), lines


def material_background(material: MaterialStudy) -> list[Note]:
    """Say why the method is recommended, give one K as handbooks do, and name the closest published method."""
    sentences = []
    if material.recommendation:
        sentences.append(join(_reasons(material.recommendation), " "))
    if material.constant is None or material.ranking is None:
        return sentences
    k = material.results["gasterstadt"][material.left_out == ""]
    constant = Note(
        "As one constant, K = {value}. Single points give {range}.",
        value=_estimate_text(material.constant.parameters["k"]),
        range=_span(k.min(), k.max(), 2),
    )
    return [*sentences, constant, *closest(material.ranking.comparison)]


def _held_out_error(recommendation: Recommendation) -> Iterator[Note]:
    error = recommendation.held_out_error
    if error is not None:
        yield Note("Mean error on points that it was not fitted to: {error}.", error=percent(error))


def _typical_gradient(recommendation: Recommendation) -> Iterator[Note]:
    if recommendation.estimate and "velocity" in recommendation.typical_point:
        point = {**recommendation.calibration.conditions, **recommendation.typical_point}
        yield Note(
            "At {velocity:.3g} m/s and {rate} kg/h in a bore of {bore} mm, the pressure gradient is {value}.",
            velocity=point["velocity"],
            rate=_kg_per_hour(point["solids_rate"]),
            bore=numeral(1000 * point["pipe_diameter"], 3),
            value=_estimate_text(recommendation.estimate, "pressure_gradient"),
        )


def _reasons(recommendation: Recommendation) -> Iterator[Note]:
    yield Note("{method}: {caution}", method=recommendation.fit.method.label, caution=recommendation.reason)
    rivals = [rival.method.label for rival in recommendation.rivals]
    if len(rivals) > _MOST_RIVALS:
        rivals = [*rivals[:_MOST_RIVALS], Note("and {count} more", count=len(rivals) - _MOST_RIVALS)]
    if rivals:
        yield Note("The band allows for its rivals: {names}.", names=join(rivals))


def _measured_range(material: MaterialStudy) -> Note:
    points = take(material.points, material.left_out == "")
    velocity = measured_values(points, "velocity")  # a table may lack either column, and then it is derived
    loading = measured_values(points, "loading")
    return Note(
        "Measured at {velocity} m/s and loadings of {loading}.",
        velocity=_span(velocity.min(), velocity.max(), 3),
        loading=_span(loading.min(), loading.max(), 3),
    )


def _blocking(material: MaterialStudy) -> Iterator[Note]:
    """State the critical velocity, and a riser's slowest flow, each at the greatest solids rate that has one."""
    heaviest_first = sorted(material.series, key=lambda series: -series.solids_rate)
    with_minimum = [series for series in heaviest_first if series.critical.estimate]
    if with_minimum:
        series = with_minimum[0]
        rate, value = _kg_per_hour(series.solids_rate), critical_velocity_text(series)
        yield Note("Critical velocity at {rate} kg/h: {value} m/s.", rate=rate, value=value)
    elif any(series.settles for series in heaviest_first):
        yield Note("No series brackets a critical velocity.")
    risers = [series for series in heaviest_first if series.riser]
    if risers:
        rate, slowest = _kg_per_hour(risers[0].solids_rate), risers[0].slowest
        yield Note("The riser conveyed {rate} kg/h down to {slowest:.3g} m/s.", rate=rate, slowest=slowest)


def _bends(material: MaterialStudy) -> Iterator[Note]:
    for bend_fit in material.bends:
        yield Note(
            "Bend {name}: gas coefficient {coefficient}, exit ratio {ratio}.",
            name=bend_fit.bend.name or bend_fit.number,
            coefficient=with_interval(bend_fit.coefficient),
            ratio=with_interval(bend_fit.exit_ratio),
        )


def _kg_per_hour(solids_rate: float) -> str:
    return numeral(3600 * solids_rate, 3)
