"""The result of a reduction: the points, their uncertainties, and their sensitivity to each source of error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pneulab_base.arrays import FloatArray
from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message, Note
from rig.errors import Faults, InputError
from rig.readings.records import Readings
from rig.reduction import meters
from rig.reduction.checks.results import check_results
from rig.reduction.draw import Draw, Source, first_given
from rig.reduction.model import Kind, Model
from rig.reduction.prepare import prepare
from rig.reduction.taps import Taps, first_of, mean_over
from rig.reduction.typical import TypicalError, describe
from rig.reduction.worked import WorkedExample, worked_example
from rig.rigfile.records import Rig
from rig.signals.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Reduction", "reduce", "reduce_calibration"]

# The columns of `Reduction.points`. Their order is part of the released format, so the optional ones come last.
_LABELS = ("file", "line", "series", "material", "note", "exclude")
_TEST_RESULTS = ("velocity", "pressure_gradient", "reynolds", "friction_factor", "solids_rate", "loading")
_CALIBRATION_RESULTS = (
    "flow_rate",
    "ideal_flow_rate",
    "area_ratio",
    "reynolds",
    "discharge_coefficient",
    "calibration_coefficient",
)
_CONDITIONS = ("pipe_diameter", "fluid_density", "kinematic_viscosity")
_OPTIONAL_RESULTS = ("flow_rate", "loss_coefficient")
_OPTIONAL_CONDITIONS = ("pipe_pressure", "test_length", "inclination", "roughness", "flow_area", "expansibility")
_OPTIONAL_LABELS = ("pipe", "samples", "last_line")
_WITHOUT_UNCERTAINTY = ("solids_rate", "area_ratio")  # these repeat an input, whose uncertainty the user gave

SENSITIVITY_STEP = 1e-3
"""The step of a numerical derivative, in standard deviations: small enough to be linear, and far above rounding."""
_CELLS_AT_ONCE = 20_000  # sources × points; arrays of this size stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The change that one standard deviation of a source makes in the points."""

    source: Source
    columns: Mapping[str, FloatArray]
    """The signed change at each point, for every column that the source moves."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """The points that `reduce` made of the readings. They can be evaluated again with any input moved."""

    sources: tuple[Source, ...]
    """Every declared source of uncertainty whose size is not zero."""
    warnings: tuple[Message, ...]
    """The messages of the rig file, of the readings and of the reduction."""
    _model: Model = field(repr=False)
    typical: tuple[TypicalError, ...] = ()
    """The errors assumed for what the rig file does not declare. The uncertainties in `points` leave them out."""
    readings: Readings | None = field(default=None, repr=False)
    """The readings as they were given, with their zero rows."""

    @property
    def kind(self) -> Kind:
        """The subject of the test: a "pipe", a "fitting", the "flow" alone, or a meter's "calibration"."""
        return self._model.kind

    @property
    def traces(self) -> tuple[Trace, ...]:
        """The samples behind the points, for files that came from a data logger."""
        return self._model.points.traces

    @property
    def nothing_declared(self) -> bool:
        """True if the rig file gives no ± for any dimension, instrument or property of the fluid."""
        return not any(source.kind in ("rig", "fluid", "stated zero") for source in self.sources)

    @property
    def undeclared_meter(self) -> bool:
        """True if the flow comes from a meter whose coefficient has no ±."""
        meter = self._model.meter_in_use
        return meter is not None and not meter.is_declared

    @property
    def typical_message(self) -> Message | None:
        """The message that lists the `typical` errors with their sizes, or None if there are none."""
        return describe(self.typical, nothing_declared=self.nothing_declared)

    def require_gradient(self) -> None:
        """Raise an InputError if the points have no pressure gradient to fit a friction law to."""
        if self.kind == "pipe":
            return
        rig = self._model.rig
        if self.kind == "fitting":
            place = rig.locate("fitting")
            cause = Note("a fitting has no friction law. `pneulab analyze` gives its loss coefficient.")
        elif self._model.developed is not None:
            place = rig.locate("taps")
            cause = Note("no straight pipe of the route has two taps, so there is no gradient.")
        else:
            place = ", ".join(dict.fromkeys(self._model.points.columns["file"]))
            cause = Note("no column dh_pipe or dp_pipe. Add one, or name it under [columns] in the rig file.")
        raise InputError(Note("{place}: {cause}", place=place, cause=cause))

    def evaluate(self, shifts: Mapping[str, ArrayLike] | None = None) -> dict[str, FloatArray]:
        """Compute the points again, with each named source moved by so many standard deviations.

        Parameters
        ----------
        shifts
            The shift of each source, by its name. Shifts broadcast against the n points. To compute N campaigns at
            once, give the shape (N, 1) for a shared source, and (N, n) for any other.

        Returns
        -------
        The numeric columns of the points and the properties of their materials, in SI units. All are read-only and
        have the same shape. Nothing is checked. For a duct that is not round, `solids_rate` is the rate in a round
        pipe of the same hydraulic diameter and mass flux, because that is what the published methods need.
        """
        values = self._model.evaluate(self._draw(shifts))
        shape = np.broadcast_shapes((len(self._model.points),), *{np.shape(value) for value in values.values()})
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}

    def sensitivities(self, typical: bool = False) -> list[Sensitivity]:
        """Return the change that one standard deviation of each source makes in each column of `evaluate`.

        These are the GUM's uncertainty components (∂y/∂x)·u(x), with their signs. The change is 0 where a value is
        not known. With `typical`, the assumed errors follow the declared sources.
        """
        sources = list(self.sources)
        if typical:
            sources += [Source(error.name, shared=True, kind="typical") for error in self.typical]
        sensitivities = []
        for source, changes in zip(sources, self._changes([[source.name] for source in sources]), strict=True):
            known = {name: np.nan_to_num(change) for name, change in changes.items()}
            sensitivities.append(Sensitivity(source, {name: change for name, change in known.items() if change.any()}))
        return sensitivities

    @cached_property
    def points(self) -> "pd.DataFrame":
        """The table of points in SI units, with the combined standard uncertainty of each result."""
        import pandas as pd

        values = self.evaluate()
        if "flow_area" in values:  # show a duct's true solids rate, not that of the equivalent round pipe
            values["solids_rate"] = values["solids_rate"] * values["flow_area"] / circle_area(values["pipe_diameter"])
        main_results = _CALIBRATION_RESULTS if self.kind == "calibration" else _TEST_RESULTS
        optional_results = [name for name in _OPTIONAL_RESULTS if name in values and name not in main_results]

        readings = self._model.points.columns
        table: dict[str, Any] = {name: readings[name] for name in _LABELS}
        for name in (*main_results, *_CONDITIONS, *optional_results, *_OPTIONAL_CONDITIONS):
            if name in values:
                table[name] = np.where(np.isfinite(values[name]), values[name], np.nan)
        uncertain = [name for name in (*main_results, *optional_results) if name not in _WITHOUT_UNCERTAINTY]
        for name, uncertainty in self._combined_uncertainties(uncertain).items():
            table[f"{name}_uncertainty"] = np.where(np.isnan(table[name]), np.nan, uncertainty)
        table |= {name: readings[name] for name in _OPTIONAL_LABELS if name in readings}
        return pd.DataFrame(table)

    def worked_example(self, row: int) -> WorkedExample:
        """Return the calculation of the point in this row of `points`, step by step."""
        return worked_example(self._model, row)

    @cached_property
    def taps(self) -> Taps | None:
        """The pressure along the pipe, or None if no row of taps was read."""
        model = self._model
        if model.developed is None:
            return None
        return Taps(
            names=tuple(model.rig.taps),
            distances=self.tap_distances(),
            pressures=self.tap_pressures(),
            uncertainties=model.tap_uncertainties(),
            developed=model.developed,
        )

    def tap_pressures(self, shifts: Mapping[str, ArrayLike] | None = None) -> FloatArray:
        """Return `taps.pressures` with sources moved as in `evaluate`. The taps are the last axis."""
        return self._model.tap_pressures(self._draw(shifts))

    def tap_distances(self, shifts: Mapping[str, ArrayLike] | None = None) -> FloatArray:
        """Return `taps.distances` with sources moved as in `evaluate`. The taps are the last axis."""
        return self._model.tap_distances(self._draw(shifts))

    @property
    def feeder_distances(self) -> FloatArray:
        """The distance in m from the feeder to the first tap that each point's gradient uses; NaN if not known."""
        model = self._model
        to_first_tap = model.per_point(model.pipes.shape(model.nominal_draw()).feeder_distance)
        if model.developed is None:
            return to_first_tap
        from_inlet = self.tap_distances()
        to_first_tap = first_given(to_first_tap, from_inlet[0])  # unless stated, the feeder stands at the inlet
        with np.errstate(all="ignore"):
            first_developed = mean_over(from_inlet, first_of(model.developed))
        return to_first_tap + np.nan_to_num(first_developed - from_inlet[0])

    def rig_of(self, pipe: str = "") -> Rig:
        """Return the rig as if `pipe` were its only pipe, for `expected_readings` and `make_readings`.

        `pipe` is a name from the column `pipe` of the points. Any other name gives the pipe of the first point.
        """
        rig = self._model.rig
        pipes = self._model.pipes
        first_row = np.argmax(pipes.names == pipe)
        section = pipes.sections[pipes.index[first_row]]
        meter = rig.meter
        if meter and rig.pipe.is_round and section.diameter != rig.pipe.diameter:
            meter = meters.with_default_diameter(meter, rig.pipe.diameter)  # the meter stays in the original pipe
        return replace(rig, pipe=section, pipes={}, venturi=meter)

    def _draw(self, shifts: Mapping[str, ArrayLike] | None) -> Draw:
        return Draw(self._model.points.columns, shifts or {})

    def _changes(
        self, groups: Sequence[Sequence[str]], columns: Sequence[str] | None = None
    ) -> Iterator[dict[str, FloatArray]]:
        """Yield the change in the columns for one standard deviation of each group of sources, by central differences.

        Several groups are evaluated in one call. Its axes are the sign of the step, the group and the point.
        """
        batch_size = max(1, _CELLS_AT_ONCE // len(self._model.points))
        for start in range(0, len(groups), batch_size):
            batch = groups[start : start + batch_size]
            one_at_a_time = SENSITIVITY_STEP * np.eye(len(batch))[..., None]  # row k moves only group k
            steps = np.stack([one_at_a_time, -one_at_a_time])
            shifts = {name: steps[:, index] for index, group in enumerate(batch) for name in group}
            moved = self.evaluate(shifts)
            changes = {}
            for name in columns or moved:
                above, below = np.broadcast_to(moved[name], (2, len(batch), len(self._model.points)))
                with np.errstate(all="ignore"):
                    changes[name] = (above - below) / (2 * SENSITIVITY_STEP)
            for index in range(len(batch)):
                yield {name: change[index] for name, change in changes.items()}

    def _combined_uncertainties(self, columns: Sequence[str]) -> dict[str, FloatArray]:
        """Return each column's root sum of squares over the declared sources, as in the GUM."""
        # Each point has only one zero of an instrument, so all of that instrument's zeros can be moved at once.
        channels = self._model.channels.values()
        instrument_of_zero = {zero: channel.name for channel in channels for zero in channel.points_of_zero}
        groups: dict[str, list[str]] = {}
        for source in self.sources:
            if source.kind != "material":  # no result of the reduction depends on a material's properties
                groups.setdefault(instrument_of_zero.get(source, source.name), []).append(source.name)

        variances = {name: np.zeros(len(self._model.points)) for name in columns}
        with np.errstate(all="ignore"):
            for changes in self._changes(list(groups.values()), columns):
                for name in columns:
                    variances[name] += changes[name] ** 2
        return {name: np.sqrt(variance) for name, variance in variances.items()}


def reduce(rig: Rig, readings: Readings) -> Reduction:
    r"""Turn every row of readings that is not a zero into a point.

        U = Q/A,    i = Δp/L,    Re = U·D/ν,    λ = 2·D·i/(ρ·U²),    μ = G/(ρ·Q)

    Here Q is the volume flow, A and D are the pipe's area and bore, Δp is the loss over the test length L, ρ and ν
    are the fluid's density and kinematic viscosity, and G is the solids rate. With a Venturi and manometers, these
    are Kril and Chaltsev's equations 35 and 36.

    Parameters
    ----------
    rig
        The rig, as `load_rig` gives it.
    readings
        The readings, as `read_readings` or `make_readings` gives them.

    Returns
    -------
    A reduction, whose `points` have `velocity` U in m/s, `pressure_gradient` i in Pa/m, `reynolds` Re, Darcy's
    `friction_factor` λ and `loading` μ.

    Examples
    --------
    >>> from rig import make_readings, parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "water", temperature = 293}')
    >>> points = reduce(rig, make_readings(rig, {"velocity": 2, "dp_pipe": 1600})).points
    >>> print(f"{points.friction_factor[0]:.4f}")
    0.0200
    """
    return reduce_checked(rig, readings, Faults(), calibration=False)


def reduce_calibration(rig: Rig, readings: Readings) -> Reduction:
    r"""Find a flow meter's coefficient at every row, by comparing the meter with a reference flow.

        C = Q/(ε·Q₀),    μ = Q/(Q₀·√(1 + m)),    Q₀ = A_throat·√(2·Δp/(ρ·(1 − m²)))

    Here Q is the reference flow, Δp is the meter's reading, m is its area ratio and ε is its expansibility.

    Parameters
    ----------
    rig
        The rig, as `load_rig` gives it.
    readings
        The meter's readings with the reference flow, as `read_readings` or `make_readings` gives them.

    Returns
    -------
    A reduction, whose `points` have the `discharge_coefficient` C of ISO 5167, the `calibration_coefficient` μ of
    Kril and Chaltsev's equation 35, and the `reynolds` number at the meter's inlet.

    Examples
    --------
    >>> from rig import make_readings, parse_rig
    >>> rig = parse_rig('pipe.diameter = 0.04\nventuri.area_ratio = 0.25\nfluid = {name = "water", temperature = 293}')
    >>> points = reduce_calibration(rig, make_readings(rig, {"flow_rate": 1e-3, "dp_venturi": 5000})).points
    >>> print(f"{points.discharge_coefficient[0]:.3f}")
    0.974
    """
    return reduce_checked(rig, readings, Faults(), calibration=True)


def reduce_checked(rig: Rig, readings: Readings, faults: Faults, *, calibration: bool) -> Reduction:
    """Reduce the readings. If anything is wrong, raise the earlier `faults` together with those of the rows."""
    warnings = [*rig.warnings, *readings.warnings]
    with np.errstate(all="ignore"):
        model = prepare(rig, readings, faults, warnings, calibration=calibration)
        draw = model.nominal_draw()
        values = {name: model.per_point(value) for name, value in model.evaluate(draw).items()}
        model = check_results(model, values, faults, warnings)
    faults.check()
    return Reduction(draw.sources(), tuple(dict.fromkeys(warnings)), model, tuple(draw.assumed.values()), readings)
