"""The answer in a few sentences, shared by the report and the terminal."""

from correlations import Comparison
from correlations.messages import Note
from correlations.prediction import number, span
from fitting import Ranking
from fitting.rows import join
from fitting.studies.material import Material
from fitting.studies.pipe import SMOOTH, Pipe
from pneulab.report.tables import describe, equation
from pneulab.text.rounding import percent, rounded, with_interval

_POOR_FIT = 0.03  # a mean error under this is ordinary scatter, however much better another law does
_VARYING_K = 0.05  # past this mean error, one K hides a trend that a designer should see


def closest(comparison: Comparison) -> list[Note]:
    score = comparison.closest_published
    if score is None:
        return []
    facts = {"method": score.method.name, "error": percent(score.mean_error)}
    if score.points_in_range is not None and score.points_in_range < score.points:
        found = Note("Closest published method: {method}, mean error {error}, used outside its range.", **facts)
    else:
        found = Note("Closest published method: {method}, mean error {error}.", **facts)
    return [join([found, *score.cautions], " ")]


def best_refit(ranking: Ranking) -> list[Note]:
    score = ranking.best_score
    if score is None:
        return []
    fit = ranking.fits[score.method.name]
    values = ", ".join(f"{name} = {with_interval(fit.parameters[name])}" for name in fit.free)
    facts = {"method": score.method.name, "values": values, "error": percent(score.mean_error)}
    return [Note("Best refit: {method}, with {values}; held-out error {error}.", **facts)]


def of_pipe(pipe: Pipe) -> tuple[str, list[Note]]:
    """A headline and its details."""
    details = closest(pipe.ranking.comparison) if pipe.ranking else []
    details += [SMOOTH] if pipe.ranking and SMOOTH in pipe.ranking.warnings else []
    if pipe.fit is None or pipe.middle is None:
        return Note("{law} (stated, not fitted)", law=pipe.law.method.name), details
    fit, (reynolds, middle) = pipe.fit, pipe.middle
    values = "; ".join(f"{name} = {with_interval(fit.parameters[name])}" for name in fit.free)
    lines = [
        Note("Measured for Re = {range}.", range=span(*fit.method.ranges["reynolds"], 3)),
        Note("95 % intervals: {values}.", values=values),
        Note("At Re = {reynolds:.0f}, λ = {value}.", reynolds=reynolds, value=with_interval(middle)),
    ]
    rough, bore = pipe.roughness, 1000 * pipe.law.conditions.get("pipe_diameter", 0.0)
    if rough and rough.high and bore and pipe.ranking:
        if pipe.ranking.fits["colebrook"].mean_error > max(2 * fit.mean_error, _POOR_FIT):
            lines.append(Note("Colebrook's law does not fit these points, so no roughness is quoted."))
        elif rough.low == 0:
            lines.append(Note("Roughness by Colebrook: under {high:.2g} mm.", high=rough.high * bore))
        elif rough.stderr and rough.low:
            value, low, high = (
                rounded(each * bore, rough.stderr * bore) for each in (rough.value, rough.low, rough.high)
            )
            lines.append(Note("Roughness by Colebrook: {value} ({low} … {high}) mm.", value=value, low=low, high=high))
    return equation(fit), lines + details


def of_material(material: Material) -> tuple[str, list[Note]]:
    if material.constant is None or material.ranking is None:
        return Note("no usable points"), []
    ranges = material.constant.method.ranges
    facts = {name: span(*ranges[name], 3) for name in ("velocity", "loading")}
    lines = [Note("Measured at {velocity} m/s and loadings of {loading}.", **facts)]
    if material.constant.goodness.errors == "widened" or material.constant.mean_error > _VARYING_K:
        k = material.results["gasterstadt"][material.left_out == ""]
        lines.append(Note("This K is a weighted mean: single points give {range}.", range=span(k.min(), k.max(), 2)))
    lines += best_refit(material.ranking) + closest(material.ranking.comparison)
    if measured := [series for series in material.series if series.critical.estimate]:
        top = max(measured, key=lambda series: series.solids_rate)
        rate = number(3600 * top.solids_rate, 3)
        lines.append(Note("Critical velocity at {rate} kg/h: {value} m/s.", rate=rate, value=describe(top)))
    else:
        lines.append(Note("No series brackets a critical velocity."))
    return f"K = {with_interval(material.constant.parameters['k'])}", lines
