"""The critical velocity that a calibration designs with: the measured ones, and a stated rule away from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from correlations.method import Method
from correlations.published.choking import is_riser
from correlations.quantities import Array
from fitting.calibration.scaleup import narrowing
from fitting.uncertainty import NORMAL_95
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note

MEASURED_CRITICAL, MEASURED_RISER = "measured-critical", "measured-riser"  # the names of the two helpers
_SAME = 0.05  # in the logarithm: rates or bores this close are one setting
_SAME_GAS = 0.15  # in the logarithm: the change of density that weather and a rig's own pressure drop bring
_ABOVE_BOUND = 1.5  # how far a band reaches past a bound that is all that was measured on that side
_PER_SINE = 0.5  # in the logarithm, for each unit of sin α uphill: about what the weight adds to Isaev's minimum
_READING = 0.02  # a velocity this close under one that was seen to convey is the same setting


class Exponent(NamedTuple):
    """With which power of a quantity the critical velocity goes, and the least and most that formulas give it."""

    least: float
    usual: float
    most: float

    def reach(self, distance: Array) -> tuple[Array, Array]:
        """How far down and up the logarithm may be off, this far in the logarithm from the measurements."""
        ends = (self.least - self.usual) * distance, (self.most - self.usual) * distance
        return -np.minimum(*ends), np.maximum(*ends)


# The spans are those of the catalogue's formulas, with the solids' mass flux and the other two quantities held.
# One is left out: Kril and Chaltsev's falls as a coarse material's rate rises, against all the others.
FLUX, BORE, DENSITY = Exponent(0.0, 0.25, 0.5), Exponent(-0.02, 0.35, 0.66), Exponent(-0.7, -0.3, 0.0)


def scaled_formula(method: Method, side: int) -> Method:
    """A fitted formula for the critical velocity at the lower (−1) or upper (+1) end of the same rule.

    Its own exponents may lie anywhere in their spans, so each gets the longer side of its span both ways.
    """
    rates, bores = (np.array(method.ranges.get(name, np.nan), dtype=float) for name in ("solids_rate", "pipe_diameter"))

    def correction(uncorrected: Array, solids_rate: Array = np.nan, pipe_diameter: Array = np.nan) -> Array:
        doubt: Array = 0.0
        for exponent, value, measured in (
            (FLUX, solids_rate / circle_area(pipe_diameter), rates / circle_area(bores)),
            (BORE, pipe_diameter, bores),
        ):
            distance = np.nan_to_num(np.log(value / np.clip(value, measured.min(), measured.max())))
            doubt = np.hypot(doubt, np.maximum(*exponent.reach(distance)))
        return uncorrected * np.exp(side * doubt)

    return replace(method, correction=correction)


@dataclass(frozen=True)
class MeasuredCritical:
    """What one series showed, in SI: a `value` with its 95 % limits, or no value and a bound.

    A `given` value comes from the user. For a `riser`, `high` is the slowest velocity that was seen to convey.
    """

    solids_rate: float
    pipe_diameter: float
    fluid_density: float
    value: float | None = None
    low: float | None = None
    high: float | None = None
    given: bool = False
    riser: bool = False
    inclination: float = 0.0
    typical: float = 0.0  # m/s: the standard deviation that typical errors of undeclared instruments would add

    @property
    def log_flux(self) -> float:
        return math.log(self.solids_rate / circle_area(self.pipe_diameter))


class _Found(NamedTuple):
    """The logarithm of a critical velocity, and how far it may be off by measurement and by scaling."""

    value: Array
    measured_down: Array
    measured_up: Array
    scaled_down: Array
    scaled_up: Array


def _clusters(records: Iterable[MeasuredCritical], keys: Iterable[float]) -> list[list[MeasuredCritical]]:
    """The records in rising order of their keys, with those of one setting together."""
    clusters: list[list[MeasuredCritical]] = []
    first = -math.inf
    for key, record in sorted(zip(keys, records, strict=True), key=lambda pair: pair[0]):
        if key - first > _SAME:
            clusters.append([])
            first = key
        clusters[-1].append(record)
    return clusters


def _by_bore(records: Sequence[MeasuredCritical]) -> list[list[MeasuredCritical]]:
    return _clusters(records, (math.log(record.pipe_diameter) for record in records))


@dataclass(frozen=True, eq=False)
class _Bore:
    """One pipe's critical velocities against the solids' flux, all in logarithms, restated for a gas of 1 kg/m³."""

    log_bore: float
    fluxes: Array
    values: Array
    downs: Array
    ups: Array

    @classmethod
    def of(cls, records: Sequence[MeasuredCritical]) -> "_Bore":
        nodes = []
        for repeats in _clusters(records, (record.log_flux for record in records)):
            ends = np.log(np.array([(r.low or r.value, r.value, r.high or r.value) for r in repeats]))
            ends -= DENSITY.usual * np.log([[record.fluid_density] for record in repeats])
            value = ends[:, 1].mean()
            nodes.append((np.mean([r.log_flux for r in repeats]), value, value - ends.min(), ends.max() - value))
        return cls(float(np.mean(np.log([record.pipe_diameter for record in records]))), *np.transpose(nodes))

    def at(self, log_flux: Array) -> _Found:
        beyond = log_flux - np.clip(log_flux, self.fluxes[0], self.fluxes[-1])
        value, down, up = (np.interp(log_flux, self.fluxes, column) for column in (self.values, self.downs, self.ups))
        return _Found(value + FLUX.usual * beyond, down, up, *FLUX.reach(beyond))


@dataclass(frozen=True, eq=False)
class _Surface:
    """The critical velocity at any rate, bore and gas, through the values of records at one inclination."""

    records: Sequence[MeasuredCritical]

    @cached_property
    def bores(self) -> list[_Bore]:
        return [_Bore.of(records) for records in _by_bore(self.records)]

    @property
    def sine(self) -> float:
        return math.sin(self.records[0].inclination)

    @cached_property
    def bore_exponent(self) -> Exponent:
        """The rule's, drawn towards the one that several bores show."""
        narrow, wide = self.bores[0], self.bores[-1]
        if not (span := wide.log_bore - narrow.log_bore):
            return BORE
        flux = (narrow.fluxes.mean() + wide.fluxes.mean()) / 2
        shown = float(wide.at(flux).value - narrow.at(flux).value) / span
        left = narrowing(span)
        usual = shown + left**2 * (BORE.usual - shown)
        return Exponent(usual - left * (BORE.usual - BORE.least), usual, usual + left * (BORE.most - BORE.usual))

    def at(self, solids_rate: Array, pipe_diameter: Array, fluid_density: Array) -> _Found:
        # With no solids the result is 0, not NaN.
        flux, bore = np.broadcast_arrays(
            np.log(solids_rate / circle_area(pipe_diameter) + 1e-300), np.log(pipe_diameter)
        )
        measured = np.array([each.log_bore for each in self.bores])
        weights = (np.interp(bore, measured, row) for row in np.eye(measured.size))
        found = _Found(
            *np.sum([w * np.array(each.at(flux)) for w, each in zip(weights, self.bores, strict=True)], axis=0)
        )
        wider = bore - np.clip(bore, measured[0], measured[-1])
        densities = [record.fluid_density for record in self.records]
        denser = np.log(fluid_density / np.clip(fluid_density, min(densities), max(densities)))
        reaches = ((found.scaled_down, found.scaled_up), self.bore_exponent.reach(wider), DENSITY.reach(denser))
        down, up = (np.sqrt(sum(reach**2 for reach in side)) for side in zip(*reaches, strict=True))
        value = found.value + self.bore_exponent.usual * wider + DENSITY.usual * np.log(fluid_density)
        return found._replace(value=value, scaled_down=down, scaled_up=up)

    def sloped(self, solids_rate: Array, pipe_diameter: Array, fluid_density: Array, inclination: Array) -> _Found:
        """At another inclination than the measured one. It is never taken to fall for that."""
        found = self.at(solids_rate, pipe_diameter, fluid_density)
        change = _PER_SINE * (np.sin(inclination) - self.sine)
        down, up = np.hypot(found.scaled_down, change), np.hypot(found.scaled_up, change)
        return found._replace(value=found.value + np.maximum(change, 0), scaled_down=down, scaled_up=up)

    def within(self, bound: MeasuredCritical) -> "_Surface":
        """The same, moved to a series' measured bound if it would lie on the wrong side of it."""
        value = math.exp(self.at(bound.solids_rate, bound.pipe_diameter, bound.fluid_density).value)
        if bound.low and value < bound.low:
            node = replace(bound, value=bound.low, high=bound.high or bound.low * _ABOVE_BOUND)
        elif bound.high and value > bound.high and not any(record.given for record in self.records):
            node = replace(bound, value=bound.high, low=bound.low or bound.high / _ABOVE_BOUND)
        else:
            return self
        others = (
            record
            for record in self.records
            if max(abs(record.log_flux - node.log_flux), abs(math.log(record.pipe_diameter / node.pipe_diameter)))
            > _SAME
            or not record.given
        )
        return _Surface([*others, node])


def _surface(records: Sequence[MeasuredCritical]) -> _Surface | None:
    """Through the values and within the bounds. In a bore that has both, measured values rule over given ones."""
    values = []
    for of_bore in _by_bore([record for record in records if record.value]):
        values += [record for record in of_bore if not record.given] or of_bore
    if not values:
        return None
    surface = _Surface(values)
    for bound in sorted((record for record in records if not record.value), key=lambda record: record.log_flux):
        surface = surface.within(bound)
    return surface


@dataclass(frozen=True, eq=False)
class CriticalCurve:
    """A material's series as helpers for its methods: `method` for level pipes, and `riser`.

    >>> curve = CriticalCurve.of([MeasuredCritical(0.1, 0.05, 1.2, 10.0), MeasuredCritical(0.4, 0.05, 1.2, 14.4)])
    >>> round(float(curve.method(solids_rate=0.2, pipe_diameter=0.05, fluid_density=1.2)), 1)
    12.0
    """

    records: tuple[MeasuredCritical, ...] = ()

    @classmethod
    def of(cls, records: Iterable[MeasuredCritical]) -> "CriticalCurve":
        return cls(tuple(record for record in records if record.value or record.low or record.high))

    def for_heavier(self, ratio: float) -> "CriticalCurve":
        """A guess for particles that fall so many times as fast. Lighter ones need not be easier to convey."""

        def raised(record: MeasuredCritical) -> MeasuredCritical:
            factor = ratio if record.riser else math.sqrt(ratio)
            value, low, high = (each and each * factor for each in (record.value, record.low, record.high))
            return replace(record, value=value, low=low, high=high)

        return CriticalCurve(tuple(map(raised, self.records))) if ratio > 1 + 1e-9 else self

    @cached_property
    def _surfaces(self) -> list[_Surface]:
        """One for each inclination at which a series has a value."""
        settling = [record for record in self.records if not record.riser]
        surfaces = (_surface(records) for records in _clusters(settling, (record.inclination for record in settling)))
        return [surface for surface in surfaces if surface]

    def _at(self, solids_rate: Array, pipe_diameter: Array, fluid_density: Array, inclination: Array) -> _Found:
        """From the nearest measured inclination."""
        first, *others = self._surfaces
        found, gap = (
            first.sloped(solids_rate, pipe_diameter, fluid_density, inclination),
            np.sin(inclination) - first.sine,
        )
        for surface in others:
            nearer = np.abs(np.sin(inclination) - surface.sine) < np.abs(gap)
            other = surface.sloped(solids_rate, pipe_diameter, fluid_density, inclination)
            found = _Found(*(np.where(nearer, new, old) for new, old in zip(other, found, strict=True)))
            gap = np.where(nearer, np.sin(inclination) - surface.sine, gap)
        return found

    @cached_property
    def method(self) -> Method | None:
        """It gives `critical_velocity`; None if no series has a value."""
        return self.at_limit() if self._surfaces else None

    def at_limit(self, measured: int = 0, scaled: int = 0, typical: int = 0) -> Method:
        """`method` at the lower (−1) or upper (+1) end of the declared errors, the scaling rule or typical errors."""
        undeclared = typical * NORMAL_95 * max(r.typical / r.value for r in self.records if r.value)

        def critical(solids_rate: Array, pipe_diameter: Array, fluid_density: Array, inclination: Array) -> Array:
            """The measured critical velocities, interpolated, and scaled beyond them."""
            found = self._at(solids_rate, pipe_diameter, fluid_density, inclination)
            error = measured * (found.measured_up if measured > 0 else found.measured_down) + undeclared
            return np.exp(found.value + error + scaled * (found.scaled_up if scaled > 0 else found.scaled_down))

        def caution(
            solids_rate: Array, pipe_diameter: Array, fluid_density: Array, inclination: Array
        ) -> Message | None:
            found = self._at(solids_rate, pipe_diameter, fluid_density, inclination)
            up = float(
                np.max(np.where((solids_rate > 0) & np.logical_not(is_riser(inclination)), found.scaled_up, 0.0))
            )
            if up < _SAME / 2:
                return None
            return Message.warning(
                "critical-velocity-scaled",
                "The critical velocity is scaled from another bore, solids rate, slope or gas, and may be up to "
                "{share:.0%} higher for that alone.",
                share=math.expm1(up),
            )

        return Method(
            MEASURED_CRITICAL,
            critical,
            "critical_velocity",
            "U_cr as measured, and beyond that by a power of the solids flux, the bore and the gas's density",
            cautions=(caution,),
            fitted=True,
            label=Note("The measured critical velocities"),
        )

    @cached_property
    def riser(self) -> Method | None:
        """It gives `conveyed_velocity`, which is NaN in another bore or gas, and above the measured rates."""
        records = [record for record in self.records if record.riser and record.high]

        def conveyed(solids_rate: Array, pipe_diameter: Array, fluid_density: Array) -> Array:
            """The slowest gas that was seen to convey this much, or more, up a riser."""
            flux = np.log(solids_rate / circle_area(pipe_diameter) + 1e-300)
            slowest: Array = np.nan
            for record in records:
                alike = np.abs(np.log(pipe_diameter / record.pipe_diameter)) <= _SAME
                alike = alike & (np.abs(np.log(fluid_density / record.fluid_density)) <= _SAME_GAS)
                velocity = (1 - _READING) * (record.high or 0.0) * record.fluid_density / fluid_density
                slowest = np.fmin(slowest, np.where(alike & (flux <= record.log_flux + _SAME), velocity, np.nan))
            return slowest

        return Method(MEASURED_RISER, conveyed, "conveyed_velocity", fitted=True) if records else None

    @property
    def helpers(self) -> list[Method]:
        return [method for method in (self.method, self.riser) if method]
