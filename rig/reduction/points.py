"""Readings to points, with their uncertainties."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pneulab_base.geometry import circle_area
from pneulab_base.messages import Message
from rig.errors import Faults, InputError
from rig.readings.records import Readings
from rig.reduction.checks.results import check_results
from rig.reduction.draw import Array, Draw, Source, first_given
from rig.reduction.model import TAP_SCATTER, Kind, Model
from rig.reduction.prepare import prepare
from rig.reduction.taps import Taps, first_of, mean_over
from rig.reduction.typical import TypicalError, describe
from rig.rigfile.records import Rig
from rig.signals.samples import Trace

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Reduction", "reduce", "reduce_calibration"]

_LABELS = ("file", "line", "series", "material", "note", "exclude")
_CONDITIONS = ("pipe_diameter", "fluid_density", "kinematic_viscosity")
_TEST = ("velocity", "pressure_gradient", "reynolds", "friction_factor", "solids_rate", "loading")
_CALIBRATION = (
    "flow_rate",
    "ideal_flow_rate",
    "area_ratio",
    "reynolds",
    "discharge_coefficient",
    "calibration_coefficient",
)
_FURTHER_RESULTS = ("flow_rate", "loss_coefficient")
_FURTHER_CONDITIONS = ("pipe_pressure", "test_length", "inclination", "roughness", "flow_area", "expansibility")
_FURTHER_LABELS = ("pipe", "samples", "last_line")
_STEP = 1e-3
"""Of the central differences, in standard deviations."""
_CELLS_AT_ONCE = 20_000  # sources × points: arrays that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Reduction:
    """What `reduce` gives: the `points`, and the means to move their inputs and `evaluate` them again."""

    sources: tuple[Source, ...]
    """Every independent uncertainty that is not zero."""
    warnings: tuple[Message, ...]
    """Those of the rig file and the readings too."""
    _model: Model = field(repr=False)
    typical: tuple[TypicalError, ...] = ()
    """Errors of the usual size for what the rig file does not declare. They are in no uncertainty of `points`."""

    @property
    def kind(self) -> Kind:
        """The gradient in a "pipe", the loss of a "fitting", the "flow" alone, or a meter's "calibration"."""
        return self._model.kind

    @property
    def traces(self) -> tuple[Trace, ...]:
        """The samples behind the points, where the readings were a logger's."""
        return self._model.points.traces

    @property
    def nothing_declared(self) -> bool:
        """Whether the rig file gives no ± for any error of the rig that the points share."""
        return not any(
            each.shared and not each.name.startswith(("zero.", "materials.", TAP_SCATTER)) for each in self.sources
        )

    @property
    def undeclared_meter(self) -> bool:
        """Whether the flow comes from a meter whose coefficient has no ±."""
        meter = self._model.rig.meter
        return bool(meter and "venturi" in self._model.channels and not meter.is_declared)

    @property
    def typical_message(self) -> Message | None:
        """Names the `typical` errors with their sizes."""
        return describe(self.typical, nothing_declared=self.nothing_declared)

    def require_gradient(self) -> None:
        """Refuse points that have no pressure gradient, since no friction law can be fitted to them."""
        rig, files = self._model.rig, ", ".join(dict.fromkeys(self._model.points.columns["file"]))
        if self.kind == "fitting":
            raise InputError(
                f"{rig.locate('fitting')}: a fitting has no friction law. `pneulab analyze` gives its loss coefficient."
            )
        if self.kind != "pipe" and self._model.developed is not None:
            raise InputError(
                f"{rig.locate('taps')}: no straight pipe of the route has two taps, so there is no gradient."
            )
        if self.kind != "pipe":
            raise InputError(
                f"{files}: no column dh_pipe or dp_pipe. Add one, or name it under [columns] in the rig file."
            )

    def evaluate(self, shifts: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
        """The points' numbers and their materials', with each named source moved by that many standard deviations.

        Shifts broadcast: for n points, (N, 1) for a shared source and (N, n) for a point's own give N campaigns at
        once. All the results have the same shape, and are read-only. Nothing is checked. For a duct that is
        not round, `solids_rate` is that of a round pipe of its hydraulic diameter with the same flux, as methods need.
        """
        values = self._model.evaluate(self._draw(shifts))
        shape = np.broadcast_shapes((len(self._model.points),), *{np.shape(value) for value in values.values()})
        return {name: np.broadcast_to(value, shape) for name, value in values.items()}

    @cached_property
    def points(self) -> "pd.DataFrame":
        """One row a point, in SI, with the combined standard uncertainty of each result."""
        import pandas as pd

        values, labels = self.evaluate(), self._model.points.columns
        results = _CALIBRATION if self.kind == "calibration" else _TEST
        further = [name for name in _FURTHER_RESULTS if name in values and name not in results]
        if "flow_area" in values:
            values["solids_rate"] = values["solids_rate"] * values["flow_area"] / circle_area(values["pipe_diameter"])
        columns = {name: labels[name] for name in _LABELS}
        for name in (name for name in (*results, *_CONDITIONS, *further, *_FURTHER_CONDITIONS) if name in values):
            columns[name] = np.where(np.isfinite(values[name]), values[name], np.nan)
        uncertain = [name for name in (*results, *further) if name not in ("solids_rate", "area_ratio")]
        for name, variance in self._variances(uncertain).items():
            columns[f"{name}_uncertainty"] = np.where(np.isnan(columns[name]), np.nan, np.sqrt(variance))
        return pd.DataFrame(columns | {name: labels[name] for name in _FURTHER_LABELS if name in labels})

    @cached_property
    def taps(self) -> Taps | None:
        """The pressure along the pipe, if a row of taps was read."""
        model, draw = self._model, self._draw(None)
        if model.developed is None:
            return None
        with np.errstate(all="ignore"):
            state, unread = model.conditions(draw).in_pipe, np.full(len(model.points), np.nan)
            errors = [
                model.channels[name].sigma * model.unit_of(name, draw, state) if name in model.channels else unread
                for name in model.tap_gauges
            ]
        return Taps(
            names=tuple(model.rig.taps),
            distances=self.tap_distances(),
            pressures=self.tap_pressures(),
            uncertainties=np.stack(errors, axis=-1),
            developed=model.developed,
        )

    def tap_pressures(self, shifts: Mapping[str, ArrayLike] | None = None) -> Array:
        """`taps.pressures`, with sources moved as in `evaluate`. The taps are the last axis."""
        return self._model.tap_pressures(self._draw(shifts))

    def tap_distances(self, shifts: Mapping[str, ArrayLike] | None = None) -> Array:
        """`taps.distances`, with sources moved as in `evaluate`. The taps are the last axis."""
        return self._model.tap_distances(self._draw(shifts))

    @property
    def feeder_distances(self) -> Array:
        """For each point, from the feeder to the first tap that its gradient comes from, in m; NaN if not known."""
        model = self._model
        distances = model.pipes.shape(self._draw(None)).feeder_distance + np.zeros(len(model.points))
        if model.developed is None:
            return distances
        with np.errstate(all="ignore"):
            along = self.tap_distances()
            distances = first_given(distances, along[0])  # a feeder is no further off than the inlet
            return distances + np.nan_to_num(mean_over(along, first_of(model.developed)) - along[0])

    def rig_of(self, pipe: str = "") -> Rig:
        """The rig as if it had only this pipe, and the same meter, for `expected_readings` and `make_readings`."""
        rig, pipes = self._model.rig, self._model.pipes
        section, meter = pipes.sections[pipes.index[np.argmax(pipes.names == pipe)]], rig.meter
        if meter and rig.pipe.is_round and section.diameter != rig.pipe.diameter:
            key = "throat_diameter" if meter.kind == "bell-mouth" else "inlet_diameter"
            meter = replace(meter, **{key: getattr(meter, key) or rig.pipe.diameter})  # type: ignore[arg-type]
        return replace(rig, pipe=section, pipes={}, venturi=meter)

    def _draw(self, shifts: Mapping[str, ArrayLike] | None) -> Draw:
        return Draw(self._model.points.columns, shifts or {})

    def _variances(self, names: list[str]) -> dict[str, Array]:
        """First-order propagation, as in the GUM, with as many sources at once as fit in little memory."""
        size = len(self._model.points)
        # A point has one zero, so all the zeros of an instrument can move together.
        zeros = {source: name for name, channel in self._model.channels.items() for source in channel.zeros}
        groups: dict[str, list[str]] = {}
        for source in (source.name for source in self.sources if not source.name.startswith("materials.")):
            groups.setdefault(zeros.get(source, source), []).append(source)
        variances = {name: np.zeros(size) for name in names}
        together, at_once = list(groups.values()), max(1, _CELLS_AT_ONCE // size)
        for batch in (together[start : start + at_once] for start in range(0, len(together), at_once)):
            steps = np.multiply.outer([_STEP, -_STEP], np.eye(len(batch)))[..., None]
            moved = self.evaluate({name: steps[:, index] for index, group in enumerate(batch) for name in group})
            with np.errstate(all="ignore"):
                for name in names:
                    variances[name] += (((moved[name][0] - moved[name][1]) / (2 * _STEP)) ** 2).sum(axis=0)
        return variances


def reduce(rig: Rig, readings: Readings) -> Reduction:
    r"""Velocity (m/s), pressure gradient (Pa/m), Re, Darcy's λ and loading of every row that is not a zero.

    >>> from rig import make_readings, parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "water", temperature = 293}')
    >>> points = reduce(rig, make_readings(rig, {"velocity": 2, "dp_pipe": 1600})).points
    >>> print(f"{points.friction_factor[0]:.4f}")
    0.0200
    """
    return reduce_checked(rig, readings, Faults(), calibration=False)


def reduce_calibration(rig: Rig, readings: Readings) -> Reduction:
    r"""The meter's C, and a Venturi's μ, at every row, against a reference flow. `reynolds` is that of its inlet.

    >>> from rig import make_readings, parse_rig
    >>> rig = parse_rig('pipe.diameter = 0.04\nventuri.area_ratio = 0.25\nfluid = {name = "water", temperature = 293}')
    >>> points = reduce_calibration(rig, make_readings(rig, {"flow_rate": 1e-3, "dp_venturi": 5000})).points
    >>> print(f"{points.discharge_coefficient[0]:.3f}")
    0.974
    """
    return reduce_checked(rig, readings, Faults(), calibration=True)


def reduce_checked(rig: Rig, readings: Readings, faults: Faults, *, calibration: bool) -> Reduction:
    """Reduce, or raise the faults already found together with those of the rows."""
    warnings = [*rig.warnings, *readings.warnings]
    with np.errstate(all="ignore"):
        model = prepare(rig, readings, faults, warnings, calibration=calibration)
        draw = Draw(model.points.columns)
        values = {name: value + np.zeros(len(model.points)) for name, value in model.evaluate(draw).items()}
        model = check_results(model, values, faults, warnings)
    faults.check()
    return Reduction(draw.sources(), tuple(dict.fromkeys(warnings)), model, tuple(draw.assumed.values()))
