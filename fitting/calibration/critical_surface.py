"""Interpolation between measured critical velocities, and the rule that scales them beyond the measurements.

    U_cr ∝ (solids flux)^0.25 · D^0.35 · ρ^−0.3

All work is done in logarithms, in which this rule is a plane.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitting.calibration.scaleup import remaining_uncertainty
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.grouping import cluster
from pneulab_base.tolerances import SAME_RATE_GAP, SAME_SLOPE, SIMILAR_BORE

_BEYOND_BOUND = 1.5  # where only a bound was measured, the band reaches past it by this factor
_PER_SINE = 0.5  # in the logarithm, for each unit of sin α uphill: about what the weight adds to Isaev's minimum


class Exponent(NamedTuple):
    """The power of a quantity with which the critical velocity goes, and the least and most that formulas give it."""

    least: float
    usual: float
    most: float

    def errors(self, distance: Floats) -> tuple[Floats, Floats]:
        """Return how far ln U_cr may be below and above the rule, at this logarithmic distance from a measurement."""
        with_least = (self.least - self.usual) * distance
        with_most = (self.most - self.usual) * distance
        return -np.minimum(with_least, with_most), np.maximum(with_least, with_most)


# The spans are those of the catalogue's formulas, with the other two of these quantities held. One formula is left
# out: Kril and Chaltsev's falls as a coarse material's rate rises, against all the others.
FLUX = Exponent(least=0.0, usual=0.25, most=0.5)
BORE = Exponent(least=-0.02, usual=0.35, most=0.66)
DENSITY = Exponent(least=-0.7, usual=-0.3, most=0.0)


@dataclass(frozen=True)
class MeasuredCritical:
    """The critical velocity that one series showed: a value with its 95 % limits, or only a bound."""

    solids_rate: float  # kg/s
    pipe_diameter: float  # m
    fluid_density: float  # kg/m³
    value: float | None = None  # m/s
    low: float | None = None  # m/s
    high: float | None = None  # m/s; for a riser, the slowest velocity that was seen to convey
    given: bool = False  # True if the user stated the value
    riser: bool = False
    inclination: float = 0.0  # rad
    typical: float = 0.0  # m/s: the standard deviation that typical errors of undeclared instruments would add

    @property
    def log_flux(self) -> float:
        """The logarithm of the solids' mass flux in kg/(m²·s)."""
        return math.log(self.solids_rate / circle_area(self.pipe_diameter))

    @property
    def log_bore(self) -> float:
        """The logarithm of the bore in metres."""
        return math.log(self.pipe_diameter)


class LogCritical(NamedTuple):
    """The logarithm of a critical velocity, and its errors at 95 %: of the measurement, and of the scaling rule."""

    value: Floats
    measured_down: Floats
    measured_up: Floats
    scaled_down: Floats
    scaled_up: Floats


def log_flux_of(solids_rate: Floats, pipe_diameter: Floats) -> Floats:
    """Return the logarithm of the solids' mass flux. It is finite even with no solids, so that U_cr is 0, not NaN."""
    return np.log(solids_rate / circle_area(pipe_diameter) + 1e-300)


def _grouped(
    records: Sequence[MeasuredCritical], key: Callable[[MeasuredCritical], float], tolerance: float
) -> list[list[MeasuredCritical]]:
    """Sort the records by a key, and put together those whose keys are within the tolerance."""
    ordered = sorted(records, key=key)
    numbers = cluster(np.array([key(record) for record in ordered]), span=tolerance)
    groups: dict[int, list[MeasuredCritical]] = {}
    for number, record in zip(numbers.tolist(), ordered, strict=True):
        groups.setdefault(number, []).append(record)
    return list(groups.values())


def _by_bore(records: Sequence[MeasuredCritical]) -> list[list[MeasuredCritical]]:
    return _grouped(records, lambda record: record.log_bore, SIMILAR_BORE)


class _Node(NamedTuple):
    """The critical velocity at one solids rate, in logarithms, restated for a gas of 1 kg/m³."""

    log_flux: float
    log_velocity: float
    error_down: float
    error_up: float

    @classmethod
    def of(cls, repeats: Sequence[MeasuredCritical]) -> "_Node":
        """Average the series that repeat a rate. The errors cover the limits of all of them."""
        velocities = np.array(
            [(record.low or record.value, record.value, record.high or record.value) for record in repeats]
        )
        log_densities = np.log([[record.fluid_density] for record in repeats])
        restated = np.log(velocities) - DENSITY.usual * log_densities
        _, values, _ = restated.T
        mean = values.mean()
        return cls(
            log_flux=float(np.mean([record.log_flux for record in repeats])),
            log_velocity=mean,
            error_down=mean - restated.min(),
            error_up=restated.max() - mean,
        )


@dataclass(frozen=True, eq=False)
class _PipeCurve:
    """One bore's critical velocities against the solids' flux, in logarithms, restated for a gas of 1 kg/m³."""

    log_bore: float
    log_fluxes: FloatArray
    log_velocities: FloatArray
    errors_down: FloatArray
    errors_up: FloatArray

    @classmethod
    def of(cls, records: Sequence[MeasuredCritical]) -> "_PipeCurve":
        """Make one node for each rate."""
        nodes = [_Node.of(repeats) for repeats in _grouped(records, lambda record: record.log_flux, SAME_RATE_GAP)]
        return cls(
            log_bore=float(np.mean([record.log_bore for record in records])),
            log_fluxes=np.array([node.log_flux for node in nodes]),
            log_velocities=np.array([node.log_velocity for node in nodes]),
            errors_down=np.array([node.error_down for node in nodes]),
            errors_up=np.array([node.error_up for node in nodes]),
        )

    def at(self, log_flux: Floats) -> LogCritical:
        """Interpolate between the nodes, or scale from the nearest one."""
        beyond = log_flux - np.clip(log_flux, self.log_fluxes[0], self.log_fluxes[-1])
        scaled_down, scaled_up = FLUX.errors(beyond)
        return LogCritical(
            value=np.interp(log_flux, self.log_fluxes, self.log_velocities) + FLUX.usual * beyond,
            measured_down=np.interp(log_flux, self.log_fluxes, self.errors_down),
            measured_up=np.interp(log_flux, self.log_fluxes, self.errors_up),
            scaled_down=scaled_down,
            scaled_up=scaled_up,
        )


@dataclass(frozen=True, eq=False)
class Surface:
    """The critical velocity at any rate, bore and gas, through the values that were measured at one inclination."""

    records: Sequence[MeasuredCritical]

    @property
    def sine(self) -> float:
        """The sine of the measured inclination."""
        return math.sin(self.records[0].inclination)

    @cached_property
    def _pipes(self) -> list[_PipeCurve]:
        return [_PipeCurve.of(records) for records in _by_bore(self.records)]

    @cached_property
    def _bore_exponent(self) -> Exponent:
        """The rule's exponent, drawn towards the one that several bores show, and with a narrower span."""
        narrowest, widest = self._pipes[0], self._pipes[-1]
        span = widest.log_bore - narrowest.log_bore
        if not span:
            return BORE
        log_flux = (narrowest.log_fluxes.mean() + widest.log_fluxes.mean()) / 2
        measured = float(widest.at(log_flux).value - narrowest.at(log_flux).value) / span
        remaining = remaining_uncertainty(span)
        # In a mean weighted by inverse variances, the rule's weight is the fraction of its variance that remains.
        usual = measured + remaining**2 * (BORE.usual - measured)
        return Exponent(
            least=usual - remaining * (BORE.usual - BORE.least),
            usual=usual,
            most=usual + remaining * (BORE.most - BORE.usual),
        )

    def _between_pipes(self, log_flux: FloatArray, log_bore: FloatArray) -> LogCritical:
        """Interpolate linearly between the measured bores, at equal flux."""
        measured_bores = [pipe.log_bore for pipe in self._pipes]
        total = np.zeros((len(LogCritical._fields), *log_flux.shape))
        for pipe, unit_vector in zip(self._pipes, np.eye(len(self._pipes)), strict=True):
            weight = np.interp(log_bore, measured_bores, unit_vector)
            total += weight * np.array(pipe.at(log_flux))
        return LogCritical(*total)

    def at(self, solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats) -> LogCritical:
        """Return the critical velocity at the measured inclination. The arguments are in SI."""
        log_flux, log_bore = np.broadcast_arrays(log_flux_of(solids_rate, pipe_diameter), np.log(pipe_diameter))
        critical = self._between_pipes(log_flux, log_bore)

        beyond_bores = log_bore - np.clip(log_bore, self._pipes[0].log_bore, self._pipes[-1].log_bore)
        densities = [record.fluid_density for record in self.records]
        beyond_densities = np.log(fluid_density / np.clip(fluid_density, min(densities), max(densities)))
        bore_down, bore_up = self._bore_exponent.errors(beyond_bores)
        density_down, density_up = DENSITY.errors(beyond_densities)
        return critical._replace(
            value=critical.value + self._bore_exponent.usual * beyond_bores + DENSITY.usual * np.log(fluid_density),
            scaled_down=np.sqrt(critical.scaled_down**2 + bore_down**2 + density_down**2),
            scaled_up=np.sqrt(critical.scaled_up**2 + bore_up**2 + density_up**2),
        )

    def at_inclination(
        self, solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats, inclination: Floats
    ) -> LogCritical:
        """Return the critical velocity at any inclination. A steeper pipe raises it, but a flatter one keeps it."""
        critical = self.at(solids_rate, pipe_diameter, fluid_density)
        change = _PER_SINE * (np.sin(inclination) - self.sine)
        return critical._replace(
            value=critical.value + np.maximum(change, 0),
            scaled_down=np.hypot(critical.scaled_down, change),
            scaled_up=np.hypot(critical.scaled_up, change),
        )

    def meeting_bound(self, bound: MeasuredCritical) -> "Surface":
        """Return the surface with a node at a series' bound, if it would otherwise lie on the wrong side of that."""
        velocity = math.exp(self.at(bound.solids_rate, bound.pipe_diameter, bound.fluid_density).value)
        has_given_values = any(record.given for record in self.records)  # These are never lowered.
        if bound.low and velocity < bound.low:
            node = replace(bound, value=bound.low, high=bound.high or bound.low * _BEYOND_BOUND)
        elif bound.high and velocity > bound.high and not has_given_values:
            node = replace(bound, value=bound.high, low=bound.low or bound.high / _BEYOND_BOUND)
        else:
            return self
        # The node replaces a value that the user gave for the same rate and bore.
        kept = [record for record in self.records if not (record.given and _is_same_setting(record, node))]
        return Surface([*kept, node])


def _is_same_setting(first: MeasuredCritical, second: MeasuredCritical) -> bool:
    is_same_flux = abs(first.log_flux - second.log_flux) <= SAME_RATE_GAP
    return is_same_flux and abs(first.log_bore - second.log_bore) <= SIMILAR_BORE


def surfaces_of(records: Sequence[MeasuredCritical]) -> list[Surface]:
    """Return one surface for each inclination at which a series has a value. Risers have no critical velocity."""
    surfaces = []
    not_risers = [record for record in records if not record.riser]
    for of_slope in _grouped(not_risers, lambda record: record.inclination, SAME_SLOPE):
        values = []
        for of_bore in _by_bore([record for record in of_slope if record.value]):
            measured = [record for record in of_bore if not record.given]
            values += measured or of_bore  # In a bore that has both, measured values overrule given ones.
        if not values:
            continue
        surface = Surface(values)
        bounds = [record for record in of_slope if not record.value]
        for bound in sorted(bounds, key=lambda record: record.log_flux):
            surface = surface.meeting_bound(bound)
        surfaces.append(surface)
    return surfaces
