"""10,000 Monte Carlo refits at once against a loop of lmfit fits of the same draws, with the same weights."""

from dataclasses import replace

import lmfit
import numpy as np
from timing import TINY, best, report

import pneulab
from correlations import METHODS
from fitting import fit

DRAWS = 20 if TINY else 10_000


def scaled(columns: dict, factor: float | np.ndarray) -> dict:
    return {name: factor * values if name == "friction_factor" else values for name, values in columns.items()}


def main() -> None:
    campaign = pneulab.analyze(*map(pneulab.dataset, ("kril-chaltsev-rig.toml", "simulated-campaign.csv"))).campaign
    points, shifts = campaign.select(campaign.is_clean)
    random, size = np.random.default_rng(0), campaign.is_clean.size
    moves = {each.name: random.normal(size=(DRAWS, 1 if each.shared else size)) for each in campaign.reduction.sources}
    drawn = campaign.reduction.evaluate(moves)
    reynolds, measured = (drawn[name][:, campaign.is_clean] for name in ("reynolds", "friction_factor"))
    # For Colebrook's law, the simulated points are lifted from equation 37 to a rough pipe's curve.
    rough, simulated = (
        METHODS[name].bind({**points, "roughness": 1e-4})({}) for name in ("colebrook", "kril-chaltsev-pipe")
    )
    for name, factor, target in (("power-law", 1.0, 100), ("colebrook", rough / simulated, 20)):
        method = METHODS[name]
        errors = [replace(each, columns=scaled(each.columns, factor)) for each in shifts]
        law = fit(method, scaled(points, factor), shifts=errors)
        assert law.goodness.errors == "declared", "or the refits would add scatter of their own"
        start = lmfit.create_params(**dict(zip(law.free, law.theta, strict=True)))
        draws = {"reynolds": reynolds, "friction_factor": factor * measured}

        def residual(parameters, x, y, function=method.function, weights=law.weights):
            return np.log(y / function(x, **parameters.valuesdict())) * weights

        def loop(start=start, draws=draws):
            pairs = zip(*draws.values(), strict=True)
            fits = (lmfit.minimize(residual, start, args=pair, calc_covar=False) for pair in pairs)
            return np.array([list(each.params.valuesdict().values()) for each in fits])

        ours, found = best(lambda law=law, draws=draws: law.refit(draws, DRAWS, random))
        theirs, expected = best(loop, 1)
        gap = (np.abs(found - expected) / expected.std(axis=0)).max()
        report(f"{name}, largest difference from lmfit in standard deviations", gap, at_most=0.01)
        report(f"{name}, times faster than a loop of lmfit fits", theirs / ours, at_least=target)


if __name__ == "__main__":
    main()
