"""The critical velocity that a calibration designs with, as helpers for its method."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from correlations.method import Method
from correlations.published.choking import is_riser
from fitting.calibration.critical_surface import BORE as BORE
from fitting.calibration.critical_surface import FLUX as FLUX
from fitting.calibration.critical_surface import Exponent, LogCritical, Surface, log_flux_of, surfaces_of
from fitting.calibration.critical_surface import MeasuredCritical as MeasuredCritical
from fitting.calibration.scaleup import SAME_GAS
from fitting.uncertainty import NORMAL_95
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note
from pneulab_base.tolerances import SAME_RATE_GAP, SIMILAR_BORE

_NOTABLE_SCALING = 0.025  # a smaller logarithmic error of the scaling is lost among those of the measurement
_SAME_VELOCITY = 0.02  # a velocity within this fraction under one that was seen to convey is the same setting
_ROUNDING = 1e-9  # a ratio that is no further above 1 is 1


@dataclass(frozen=True, eq=False)
class CriticalCurve:
    """A material's measured limits of blocking: `method` serves level and sloping pipes, and `riser` risers.

    >>> curve = CriticalCurve.of([MeasuredCritical(0.1, 0.05, 1.2, 10.0), MeasuredCritical(0.4, 0.05, 1.2, 14.4)])
    >>> round(float(curve.method(solids_rate=0.2, pipe_diameter=0.05, fluid_density=1.2)), 1)
    12.0
    """

    records: tuple[MeasuredCritical, ...] = ()

    @classmethod
    def of(cls, records: Iterable[MeasuredCritical]) -> "CriticalCurve":
        """Keep the records that have a value or a bound."""
        return cls(tuple(record for record in records if record.value or record.low or record.high))

    def for_heavier(self, ratio: float) -> "CriticalCurve":
        """Guess the curve for particles that fall `ratio` times as fast.

        A riser's limit rises in proportion, and any other with the square root. Lighter particles need not be easier
        to convey, so for them nothing changes.
        """
        if not ratio > 1 + _ROUNDING:
            return self
        records = [_multiplied(record, ratio if record.riser else math.sqrt(ratio)) for record in self.records]
        return CriticalCurve(tuple(records))

    @property
    def helpers(self) -> list[Method]:
        """The methods among `method` and `riser` for which there are measurements."""
        return [method for method in (self.method, self.riser) if method]

    @cached_property
    def method(self) -> Method | None:
        """The helper that gives `critical_velocity`; None if no series has a value."""
        return self.at_limit() if self._surfaces else None

    @cached_property
    def _surfaces(self) -> list[Surface]:
        return surfaces_of(self.records)

    def _from_nearest_slope(
        self, solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats, inclination: Floats
    ) -> LogCritical:
        first, *others = self._surfaces
        critical = first.at_inclination(solids_rate, pipe_diameter, fluid_density, inclination)
        least_distance = np.abs(np.sin(inclination) - first.sine)
        for surface in others:
            distance = np.abs(np.sin(inclination) - surface.sine)
            candidate = surface.at_inclination(solids_rate, pipe_diameter, fluid_density, inclination)
            is_nearer = distance < least_distance
            critical = LogCritical(
                *(np.where(is_nearer, new, old) for new, old in zip(candidate, critical, strict=True))
            )
            least_distance = np.minimum(distance, least_distance)
        return critical

    def at_limit(self, measured: int = 0, scaled: int = 0, typical: int = 0) -> Method:
        """Return `method` at a lower (−1) or an upper (+1) 95 % limit.

        The three arguments select the limit of the declared errors, of the scaling rule, and of typical errors.
        """
        typical_error = NORMAL_95 * max(record.typical / record.value for record in self.records if record.value)

        def critical_velocity(
            solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats, inclination: Floats
        ) -> Floats:
            """The measured critical velocities, interpolated, and scaled beyond them."""
            critical = self._from_nearest_slope(solids_rate, pipe_diameter, fluid_density, inclination)
            measured_error = critical.measured_up if measured > 0 else critical.measured_down
            scaled_error = critical.scaled_up if scaled > 0 else critical.scaled_down
            return np.exp(critical.value + measured * measured_error + scaled * scaled_error + typical * typical_error)

        def caution(
            solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats, inclination: Floats
        ) -> Message | None:
            critical = self._from_nearest_slope(solids_rate, pipe_diameter, fluid_density, inclination)
            can_settle = (solids_rate > 0) & np.logical_not(is_riser(inclination))
            largest_error = float(np.max(np.where(can_settle, critical.scaled_up, 0.0)))
            if largest_error < _NOTABLE_SCALING:
                return None
            return Message.warning(
                "critical-velocity-scaled",
                "The critical velocity is scaled from another bore, solids rate, slope or gas, and may be up to "
                "{share:.0%} higher for that alone.",
                share=math.expm1(largest_error),
            )

        return Method(
            "measured-critical",
            critical_velocity,
            "critical_velocity",
            "U_cr as measured, and beyond that by a power of the solids flux, the bore and the gas's density",
            cautions=(caution,),
            fitted=True,
            label=Note("The measured critical velocities"),
            origin="measurements",
        )

    @cached_property
    def riser(self) -> Method | None:
        """The helper that gives `conveyed_velocity`. It is NaN in another bore or gas, and above the measured rates."""
        series = [(record, record.high) for record in self.records if record.riser and record.high]
        if not series:
            return None

        def conveyed_velocity(solids_rate: Floats, pipe_diameter: Floats, fluid_density: Floats) -> Floats:
            """The slowest gas that was seen to convey this much, or more, up a riser."""
            log_flux = log_flux_of(solids_rate, pipe_diameter)
            slowest: Floats = np.nan
            for record, seen_velocity in series:
                is_same_bore = np.abs(np.log(pipe_diameter / record.pipe_diameter)) <= SIMILAR_BORE
                is_same_gas = np.abs(np.log(fluid_density / record.fluid_density)) <= SAME_GAS
                is_no_heavier_feed = log_flux <= record.log_flux + SAME_RATE_GAP
                # The velocity is restated for the same mass flow of gas.
                velocity = (1 - _SAME_VELOCITY) * seen_velocity * record.fluid_density / fluid_density
                slowest = np.fmin(slowest, np.where(is_same_bore & is_same_gas & is_no_heavier_feed, velocity, np.nan))
            return slowest

        return Method("measured-riser", conveyed_velocity, "conveyed_velocity", fitted=True, origin="measurements")


def _multiplied(record: MeasuredCritical, factor: float) -> MeasuredCritical:
    def times_factor(velocity: float | None) -> float | None:
        return None if velocity is None else velocity * factor

    return replace(
        record, value=times_factor(record.value), low=times_factor(record.low), high=times_factor(record.high)
    )


def formula_at_limit(method: Method, side: int) -> Method:
    """Return a fitted formula for the critical velocity at the lower (−1) or the upper (+1) limit of the scaling rule.

    The formula's own exponents may lie anywhere in their spans, so each gets the longer side of its span both ways.
    """
    measured_rates = np.array(method.ranges.get("solids_rate", np.nan), dtype=float)
    measured_bores = np.array(method.ranges.get("pipe_diameter", np.nan), dtype=float)
    measured_fluxes = np.asarray(measured_rates / circle_area(measured_bores))

    def error(exponent: Exponent, value: Floats, measured: FloatArray) -> Floats:
        distance = np.nan_to_num(np.log(value / np.clip(value, measured.min(), measured.max())))
        return np.maximum(*exponent.errors(distance))

    def correction(uncorrected: Floats, solids_rate: Floats = np.nan, pipe_diameter: Floats = np.nan) -> Floats:
        flux_error = error(FLUX, solids_rate / circle_area(pipe_diameter), measured_fluxes)
        bore_error = error(BORE, pipe_diameter, measured_bores)
        return uncorrected * np.exp(side * np.hypot(flux_error, bore_error))

    return replace(method, correction=correction)
