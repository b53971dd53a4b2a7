"""10,000 Monte Carlo refits at once against a loop of lmfit fits of the same draws, with the same weights."""

from dataclasses import replace

import lmfit
import numpy as np
from timing import TINY, best, report

import pneulab
from correlations import METHODS
from fitting import Fit, fit
from pneulab.jobs.analysis.campaign import Campaign
from pneulab.jobs.measurements import Measurements

DRAWS = 20 if TINY else 10_000

Columns = dict[str, np.ndarray]


def drawn_points(campaign: Campaign, random: np.random.Generator) -> Columns:
    """Redraw the campaign's readings from their errors. Return Re and λ of its clean points: (draws, points)."""
    errors = {}
    for source in campaign.reduction.sources:
        independent_values = 1 if source.shared else campaign.is_clean.size
        errors[source.name] = random.normal(size=(DRAWS, independent_values))
    drawn = campaign.reduction.evaluate(errors)
    return {name: drawn[name][:, campaign.is_clean] for name in ("reynolds", "friction_factor")}


def scaled(columns: Columns, factor: float | np.ndarray) -> Columns:
    """Return the columns with the friction factor multiplied."""
    return {name: factor * values if name == "friction_factor" else values for name, values in columns.items()}


def fitted_law(name: str, clean: Measurements, factor: float | np.ndarray) -> Fit:
    """Fit a law to the clean points, with their friction factors and the errors of those multiplied."""
    shifts = [replace(shift, columns=scaled(shift.columns, factor)) for shift in clean.shifts]
    law = fit(METHODS[name], scaled(clean.points, factor), shifts=shifts)
    assert law.goodness.errors == "declared", "or the refits would add scatter of their own"
    return law


def compare_with_lmfit(law: Fit, draws: Columns, random: np.random.Generator, least_speedup: float) -> None:
    """Refit the law to every draw in both ways, and report how well they agree and how much faster ours is."""
    name = law.method.name
    function = law.method.function
    weights = law.weights
    start = lmfit.create_params(**dict(zip(law.free, law.theta, strict=True)))

    def residual(parameters: lmfit.Parameters, reynolds: np.ndarray, measured: np.ndarray) -> np.ndarray:
        return np.log(measured / function(reynolds, **parameters.valuesdict())) * weights

    def one_by_one() -> np.ndarray:
        coefficients = []
        for draw in zip(draws["reynolds"], draws["friction_factor"], strict=True):
            result = lmfit.minimize(residual, start, args=draw, calc_covar=False)
            coefficients.append(list(result.params.valuesdict().values()))
        return np.array(coefficients)

    our_time, ours = best(lambda: law.refit(draws, DRAWS, random))
    lmfit_time, expected = best(one_by_one, 1)
    gap = (np.abs(ours - expected) / expected.std(axis=0)).max()
    report(f"{name}, largest difference from lmfit in standard deviations", gap, at_most=0.01)
    report(f"{name}, times faster than a loop of lmfit fits", lmfit_time / our_time, at_least=least_speedup)


def main() -> None:
    """Measure a law that is linear in its logarithm, and one that is implicit."""
    rig = pneulab.dataset("kril-chaltsev-rig.toml")
    campaign = pneulab.analyze(rig, pneulab.dataset("simulated-campaign.csv")).campaign
    clean = campaign.select(campaign.is_clean)
    random = np.random.default_rng(0)
    draws = drawn_points(campaign, random)
    compare_with_lmfit(fitted_law("power-law", clean, 1.0), draws, random, least_speedup=100)

    # For Colebrook's law, the simulated points are lifted from equation 37 to a rough pipe's curve.
    rough_pipe = {**clean.points, "roughness": 1e-4}
    lift = METHODS["colebrook"].bind(rough_pipe)({}) / METHODS["kril-chaltsev-pipe"].bind(rough_pipe)({})
    compare_with_lmfit(fitted_law("colebrook", clean, lift), scaled(draws, lift), random, least_speedup=20)


if __name__ == "__main__":
    main()
