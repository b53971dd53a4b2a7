"""The rule by which a design band widens outside the measured ranges.

It acts on the part of the pressure loss that is due to the solids, since the gas's own part is known. Its figures are
judgements, which only simulations have checked: see docs/design.md.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from correlations.method import Method, Ranges
from pneulab_base.arrays import Floats

LocalConditions = Mapping[str, Floats | None]
"""The conditions at the points where a method is evaluated, by name; None for one that is not known."""

SAME_GAS = 0.15  # the relative change of a gas's density that weather and a rig's own pressure drop can bring

# Beyond its measured range, the solids' loss may follow each quantity with an exponent that differs from the
# method's by up to this much, at 95 %.
BORE_EXPONENT_UNCERTAINTY = 0.55  # nearly half the span of the published forms, which give K exponents from 0 to 1.25
_EXPONENT_UNCERTAINTIES = {
    "loading": 0.5,  # most forms hold K constant; in others it falls as a power of 0.3, and faster as it levels off
    "velocity": 0.5,  # half the step between a loss by impacts, which grows as U, and one that stays constant
    "fluid_density": 0.5,  # the same step, for a loss that follows the slip
    "particle_diameter": 0.5,  # another material: the band only shows that nothing was measured there
    "particle_density": 0.5,
}
_INCLINATION_UNCERTAINTY = 0.3  # for each unit of sin α: the slip that sets the solids' weight was not measured there

INFORMATIVE_BORE_SPAN = math.log(1.5)  # bores this far apart show the exponent about as well as the rule assumes it
_LEAST_REMAINING = 0.5  # of the rule's uncertainty: no exponent is known to hold beyond the bores that showed it
_LEAST_K = 0.1  # a powder's K can be near 0 or under it, without being any more certain


def remaining_uncertainty(bore_span: float) -> float:
    """Return the fraction of the uncertainty of a bore's exponent that remains after measuring in several bores.

    `bore_span` is ln(widest / narrowest). The rule and the measurement are combined by their inverse variances.
    """
    return max(1 / math.hypot(1, bore_span / INFORMATIVE_BORE_SPAN), _LEAST_REMAINING)


def uncertain_part_of_k(gasterstadt: Floats, loading: Floats | None) -> Floats:
    """Return the part of Gasterstadt's K to which a relative error of the solids' loss applies.

    It is |K|, but at least `_LEAST_K`, and never so much that it stands for more than the whole loss.
    """
    part = np.maximum(np.abs(gasterstadt), _LEAST_K)
    if loading is None:
        return part
    whole_loss = np.abs(gasterstadt + 1 / loading)  # in units of K, since Δp = Δp₀ · (1 + K·μ) = Δp₀ · μ · (K + 1/μ)
    return np.minimum(part, whole_loss)


def uncertain_part_of_gradient(gradient: Floats, clean_gradient: Floats | None, loading: Floats | None) -> Floats:
    """Return the same as `uncertain_part_of_k`, for a pressure gradient (Pa/m)."""
    if clean_gradient is None or loading is None:
        return np.abs(gradient)
    solids_part = np.maximum(np.abs(gradient - clean_gradient), _LEAST_K * loading * clean_gradient)
    return np.minimum(solids_part, np.abs(gradient))


def with_solids_loss_scaled(method: Method, log_factor: Callable[[LocalConditions], Floats]) -> Method:
    """Return a conveying method whose solids' loss is multiplied by exp(`log_factor`) of the local conditions."""

    # The method finds each argument by its name, and leaves out those that it cannot work out.
    def correction(
        uncorrected: Floats,
        clean_gradient: Floats | None = None,
        loading: Floats | None = None,
        pipe_diameter: Floats | None = None,
        velocity: Floats | None = None,
        fluid_density: Floats | None = None,
        particle_diameter: Floats | None = None,
        particle_density: Floats | None = None,
        inclination: Floats | None = None,
    ) -> Floats:
        local = {
            "loading": loading,
            "pipe_diameter": pipe_diameter,
            "velocity": velocity,
            "fluid_density": fluid_density,
            "particle_diameter": particle_diameter,
            "particle_density": particle_density,
            "inclination": inclination,
        }
        relative_change = np.expm1(log_factor(local))
        if method.output == "gasterstadt":
            return uncorrected + relative_change * uncertain_part_of_k(uncorrected, loading)
        return uncorrected + relative_change * uncertain_part_of_gradient(uncorrected, clean_gradient, loading)

    return replace(method, correction=correction)


@dataclass(frozen=True)
class ScaleUp:
    """The rule for one calibration."""

    measured: Ranges
    bore_exponent_uncertainty: float = BORE_EXPONENT_UNCERTAINTY

    def log_factor(self, local: LocalConditions) -> Floats:
        """Return ln F, where F is the factor by which the solids' loss may be off under these conditions, at 95 %.

            (ln F)² = Σ (Δnᵢ · ln(xᵢ / x̃ᵢ))² + (0.3 · (sin α − sin α̃))²

        Δnᵢ is the uncertainty of the exponent of the quantity xᵢ, α is the inclination, and a tilde marks the nearest
        measured value.
        """
        uncertainties = {"pipe_diameter": self.bore_exponent_uncertainty, **_EXPONENT_UNCERTAINTIES}
        squares: Floats = 0.0
        for name, uncertainty in uncertainties.items():
            value = local.get(name)
            lowest, highest = self.measured.get(name, (None, None))
            if value is not None and lowest and highest:
                value = np.where(value > 0, value, lowest)  # With no solids, there is nothing to scale up.
                squares = squares + (uncertainty * np.log(value / np.clip(value, lowest, highest))) ** 2
        inclination = local.get("inclination")
        if inclination is not None:
            nearest = np.clip(inclination, *self.measured.get("inclination", (0.0, 0.0)))
            squares = squares + (_INCLINATION_UNCERTAINTY * (np.sin(inclination) - np.sin(nearest))) ** 2
        return np.sqrt(squares)

    def applied(self, method: Method, side: int) -> Method:
        """Return the conveying method at the lower (−1) or the upper (+1) limit of the rule."""
        return with_solids_loss_scaled(method, lambda local: side * self.log_factor(local))
