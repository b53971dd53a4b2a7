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
from pneulab_base.geometry import circle_area

LocalConditions = Mapping[str, Floats | None]
"""The conditions at the points where a method is evaluated, by name; None for one that is not known."""

SAME_GAS = 0.15  # the relative change of a gas's density that weather and a rig's own pressure drop can bring

# Beyond its measured range, the solids' loss may follow each quantity with an exponent that differs from the
# method's by up to this much, at 95 %.
BORE_EXPONENT_UNCERTAINTY = 0.55  # nearly half the span of the published forms, which give K exponents from 0 to 1.25
_FEED_EXPONENT_UNCERTAINTY = (
    0.5  # most forms hold K constant; in others it falls as μ^−0.3, and faster as it levels off
)
_EXPONENT_UNCERTAINTIES = {
    "velocity": 0.5,  # half the step between a loss by impacts, which grows as U, and one that stays constant
    "fluid_density": 0.5,  # the same step, for a loss that follows the slip
    "particle_diameter": 0.5,  # another material: the band only shows that nothing was measured there
    "particle_density": 0.5,
}
# For each unit of sin α, on the lower and the upper side. The slip that sets the solids' weight was not measured at
# another slope, and by Yang's two laws a riser can lose three times what a level pipe's law and the weight suggest.
_INCLINATION_UNCERTAINTIES = {-1: 0.3, 1: 1.1}

# At one velocity and solids flux, the published laws make the solids' loss go as a power of the bore from −1.2 (a
# constant K) to 0.1 (Stegmaier's). One pipe cannot tell them apart. These limits leave a small margin.
_PUBLISHED_BORE_EXPONENTS = (-1.25, 0.15)
_LEAST_BORE_MARGIN = 0.1  # the exponent by which the band exceeds a method that is itself at those limits
_WALL_MARGIN = 1.25  # on the ratio of two walls' λ, so that neither answer lies on the band's very edge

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
        kinematic_viscosity: Floats | None = None,
        clean_friction_factor: Floats | None = None,
    ) -> Floats:
        local = {
            method.output: uncorrected,
            "clean_gradient": clean_gradient,
            "clean_friction_factor": clean_friction_factor,
            "kinematic_viscosity": kinematic_viscosity,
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


def _log_distance(value: Floats | None, lowest: float | None, highest: float | None) -> Floats:
    """Return ln(x/x̃) for the nearest measured value x̃, or 0 if either is unknown."""
    if value is None or not lowest or not highest:
        return 0.0
    value = np.where(value > 0, value, lowest)  # With no solids, there is nothing to scale up.
    return np.log(value / np.clip(value, lowest, highest))


def _solids_gradient(local: LocalConditions) -> Floats | None:
    """Return the part of the method's gradient, in Pa/m, that is due to the solids."""
    clean_gradient = local.get("clean_gradient")
    gradient = local.get("pressure_gradient")
    gasterstadt = local.get("gasterstadt")
    loading = local.get("loading")
    if clean_gradient is not None and gradient is not None:
        return gradient - clean_gradient
    if clean_gradient is not None and gasterstadt is not None and loading is not None:
        return gasterstadt * loading * clean_gradient
    return None


@dataclass(frozen=True)
class ScaleUp:
    """The rule for one calibration.

    Attributes
    ----------
    measured
        The ranges of the measurements.
    bore_exponent_uncertainty
        How far the exponent of the bore may differ from the method's, at 95 %.
    test_pipe_gradient
        It gives the solids' gradient (Pa/m) in the test pipe at the local velocity, solids flux and gas.
    test_wall
        If the wall is another one: it gives the λ that the test pipe's wall would have under the local conditions.
    """

    measured: Ranges
    bore_exponent_uncertainty: float = BORE_EXPONENT_UNCERTAINTY
    test_pipe_gradient: Callable[[LocalConditions], Floats | None] | None = None
    test_wall: Callable[[LocalConditions], Floats | None] | None = None

    def log_factor(self, local: LocalConditions, side: int = -1) -> Floats:
        """Return ln F, where F is the factor by which the solids' loss may be lower (−1) or higher (+1), at 95 %.

            (ln F)² = Σ (Δnᵢ · ln(xᵢ / x̃ᵢ))² + (s · (sin α − sin α̃))² + (1.25 · ln(λ / λ̃))²

        Δnᵢ is the uncertainty of the exponent of the quantity xᵢ, and s that of the inclination α. A tilde marks the
        nearest measured value, or the test pipe's wall.

        In another bore there is a second estimate: the logarithmic distance to the most extreme published law, plus the
        ln F of all the other terms. The upper limit uses it, and so is the same whichever method was fitted. The lower
        limit uses the smaller of the two estimates.
        """
        bore_distance = self._distance("pipe_diameter", local)
        others = self._log_factor_in_one_bore(local, side)
        by_rule = np.hypot(self.bore_exponent_uncertainty * bore_distance, others)
        if not np.any(bore_distance):
            return by_rule
        by_laws = self._to_extreme_law(local, bore_distance, side) + others
        if side < 0:
            return np.fmin(by_laws, by_rule)
        return np.where(np.isfinite(by_laws), by_laws, by_rule)

    def _distance(self, name: str, local: LocalConditions) -> Floats:
        return _log_distance(local.get(name), *self.measured.get(name, (None, None)))

    def _log_factor_in_one_bore(self, local: LocalConditions, side: int) -> Floats:
        squares = self._log_factor_of_feed(local, side) ** 2
        for name, uncertainty in _EXPONENT_UNCERTAINTIES.items():
            squares = squares + (uncertainty * self._distance(name, local)) ** 2
        inclination = local.get("inclination")
        if inclination is not None:
            nearest = np.clip(inclination, *self.measured.get("inclination", (0.0, 0.0)))
            squares = squares + (_INCLINATION_UNCERTAINTIES[side] * (np.sin(inclination) - np.sin(nearest))) ** 2
        friction_factor = local.get("clean_friction_factor")
        of_test_wall = self.test_wall(local) if self.test_wall else None
        if friction_factor is not None and of_test_wall is not None:
            # One wall cannot show whether the solids' loss follows the pipe's λ.
            squares = squares + (_WALL_MARGIN * np.log(friction_factor / of_test_wall)) ** 2
        return np.sqrt(squares)

    @np.errstate(all="ignore")
    def _log_factor_of_feed(self, local: LocalConditions, side: int) -> Floats:
        """Return ln F for a loading or a solids flux outside the measured region.

        The greater of the two distances counts, because a loading inside the measured range can still mean a flux that
        was not measured. The limit is then widened to include a loss that is proportional to the flux.
        """
        by_loading = _FEED_EXPONENT_UNCERTAINTY * np.abs(self._distance("loading", local))
        least_rate, greatest_rate = self.measured.get("solids_rate", (None, None))
        narrowest, widest = self.measured.get("pipe_diameter", (None, None))
        if not (least_rate and greatest_rate and narrowest and widest):
            return by_loading
        fluxes = (least_rate / circle_area(widest), greatest_rate / circle_area(narrowest))
        distance = _log_distance(solids_flux(local), *fluxes)
        by_flux = _FEED_EXPONENT_UNCERTAINTY * np.abs(distance)
        if self.test_pipe_gradient and np.any(distance):
            here = self.test_pipe_gradient(local)
            at_nearest = self.test_pipe_gradient({**local, "loading": local["loading"] / np.exp(distance)})
            if here is not None and at_nearest is not None:
                to_proportional = np.nan_to_num(np.log(at_nearest / here) + distance, posinf=0.0, neginf=0.0)
                by_flux = by_flux + np.maximum(side * to_proportional, 0.0)
        return np.maximum(by_loading, by_flux)

    @np.errstate(all="ignore")
    def _to_extreme_law(self, local: LocalConditions, bore_distance: Floats, side: int) -> Floats:
        """Return the method's logarithmic distance to the lowest or the highest published law; NaN if unknown."""
        here = _solids_gradient(local)
        measured = self.test_pipe_gradient(local) if self.test_pipe_gradient else None
        if here is None or measured is None:
            return np.nan
        lowest, highest = _PUBLISHED_BORE_EXPONENTS
        furthest_growth = np.maximum(side * lowest * bore_distance, side * highest * bore_distance)
        distance = np.where((here > 0) & (measured > 0), side * np.log(measured / here) + furthest_growth, np.nan)
        return np.maximum(distance, _LEAST_BORE_MARGIN * np.abs(bore_distance))

    def applied(self, method: Method, side: int) -> Method:
        """Return the conveying method at the lower (−1) or the upper (+1) limit of the rule."""
        return with_solids_loss_scaled(method, lambda local: side * self.log_factor(local, side))


def solids_flux(local: LocalConditions) -> Floats | None:
    """Return the solids' mass flux μ·ρ·U in kg/(m²·s), if the conditions tell it."""
    loading = local.get("loading")
    density = local.get("fluid_density")
    velocity = local.get("velocity")
    if loading is None or density is None or velocity is None:
        return None
    return loading * density * velocity
