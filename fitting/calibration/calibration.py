"""A fitted method, kept with all that is needed to design with it."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from correlations.method import Method, as_array
from correlations.prediction import Prediction, evaluate, prepare
from correlations.published.choking import is_riser
from correlations.quantities import CONVEYING
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.bands import Case, Limits
from fitting.calibration.blocking import formula_warnings, margin_warnings, route_limit_warnings
from fitting.calibration.components import assumes_spheres, critical_error_is_unknown, design_band
from fitting.calibration.conditions import given_criticals, measured_conditions, measured_pressure
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.critical_surface import MeasuredCritical
from fitting.calibration.file import describe, read
from fitting.calibration.misfit import Misfit, bore_exponent_uncertainty
from fitting.calibration.record import CalibrationRecord
from fitting.calibration.warnings import calibration_warnings
from fitting.errors import FitError
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate
from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Note

# The further outputs of a conveying method that tell of blocking. The margin comes first, because asking for its
# argument is what calls the helper for the critical velocity.
_BLOCKING_OUTPUTS: dict[str, Callable[..., Floats]] = {
    "critical_margin": lambda critical_ratio: critical_ratio - 1,
    "critical_velocity": lambda critical_velocity: critical_velocity,
}


@dataclass(frozen=True)
class Forecast(Prediction):
    """A prediction with an estimate, by name, for each output that has an uncertainty."""

    intervals: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Calibration(CalibrationRecord):
    """A fitted method that can be saved, and that predicts with a 95 % design band.

    The band holds the errors of the `coefficients`, the method's `misfit`, the uncertainty of its `form` that its
    rivals show, and that of a `scale-up`; see docs/design.md. `CalibrationRecord` describes the attributes.

    >>> from correlations import METHODS
    >>> from fitting import fit
    >>> points = {"reynolds": [1e4, 3e4, 9e4], "friction_factor": [0.0316, 0.0241, 0.0182]}
    >>> law = Calibration.of(fit(METHODS["power-law"], points))
    >>> round(law.predict(reynolds=2e4).intervals["friction_factor"].value, 4)
    0.0266
    """

    @classmethod
    def of(
        cls,
        fit: Fit,
        provenance: Mapping[str, Any] | None = None,
        *,
        critical: Iterable[MeasuredCritical] = (),
        rivals: Iterable[Method] = (),
        laws: Iterable["Calibration"] = (),
        pressure: float | None = None,
    ) -> "Calibration":
        """Make a calibration from a fit.

        Parameters
        ----------
        fit : Fit
            All of its coefficients must be determined.
        provenance : mapping, optional
            Where the points came from. It is saved as it is.
        critical : iterable of MeasuredCritical
            What the series showed about the critical velocity. By default, a column of the points is used.
        rivals : iterable of Method
            Other refits that meet the same points about as well.
        laws : iterable of Calibration
            The friction law of each test pipe, if there were several.
        pressure : float, optional
            The absolute pressure in the test section (Pa), for points that have no `pipe_pressure`.
        """
        if fit.undetermined:
            raise FitError(
                Note(
                    "The fit cannot be kept: the data do not determine {names}. Fix one of them.",
                    names=", ".join(fit.undetermined),
                )
            )
        points = fit.problem.points
        conditions = measured_conditions(fit)
        records = []
        if fit.method.output in CONVEYING:
            records = list(critical) or given_criticals(points)
        calibration = cls(
            method=fit.method,
            spread=fit.spread.only({*fit.method.settings, *conditions}),
            conditions=conditions,
            mean_error=fit.mean_error,
            warnings=fit.warnings,
            provenance=provenance or {},
            pressure=measured_pressure(points) or pressure,
            misfit=Misfit.measured(fit),
            bore_doubt=bore_exponent_uncertainty(fit),
            rivals=tuple(rivals),
            laws=tuple(laws),
            critical=CriticalCurve.of(records),
        )
        return calibration._with_critical_helpers()

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a saved calibration. Nothing in the file is run. Raise `FitError` if it cannot be used."""
        return read(path, cls)._with_critical_condition_as_records()._with_critical_helpers()

    def as_dict(self) -> dict[str, Any]:
        """Return the content of the calibration's file."""
        return describe(self)

    def to_json(self) -> str:
        """Return the text of the calibration's file. Save it as UTF-8."""
        return json.dumps(self.as_dict(), ensure_ascii=False, allow_nan=False, indent=1) + "\n"

    def _with_critical_condition_as_records(self) -> "Calibration":
        """Limit a critical velocity among the conditions, where format 1 kept it, to the measured bore and rates."""
        rates = self.method.ranges.get("solids_rate")
        if self.method.output not in CONVEYING or "critical_velocity" not in self.conditions or not rates:
            return self
        records = given_criticals({**self.conditions, "solids_rate": np.array(rates, dtype=float)})
        return replace(self, critical=CriticalCurve.of([*self.critical.records, *records]))

    def _with_critical_helpers(self) -> "Calibration":
        """Let the method and its rivals take their critical velocity from the measured ones."""
        calibration = self
        for helper in self.critical.helpers:
            # The helper brings no uncertain coefficients. Its errors enter a band as components of their own.
            calibration = calibration.using(CalibrationRecord(helper))
        return calibration

    def predict(self, uncertainties: Mapping[str, float] | None = None, /, **inputs: Any) -> Forecast:
        """Predict as `correlations.predict` does, and add the design band of each output.

        Parameters
        ----------
        uncertainties : mapping, optional
            Standard uncertainties of the inputs, by name, in SI.
        **inputs : float or array
            Inputs and coefficients in SI. What is not given is taken from the calibration's `conditions`.

        Returns
        -------
        Forecast
            It has `intervals` only if all inputs are scalars. For arrays, use `curve`.
        """
        inputs = {name: as_array(value) for name, value in inputs.items()}
        method, values = self.setting(inputs)
        result = self._evaluate(method, values, optional=[name for name in values if name not in inputs])
        intervals = {}
        if not any(np.ndim(value) for value in result.outputs.values()):
            intervals = self.estimates(self._outputs, inputs, uncertainties or {})
        if self.method.fitted and method.output in CONVEYING and "critical_margin" not in result.outputs:
            result = replace(result, warnings=(*route_limit_warnings(method, values), *result.warnings))
        return self.judged(result, intervals, inputs)

    def curve(self, output: str = "pressure_gradient", /, **inputs: Any) -> Limits:
        """Return one output for arrays of SI inputs: its `value`, and the `low` and `high` of its design band.

        Unlike `predict`, this gives no warnings.
        """
        arrays = {name: as_array(value) for name, value in inputs.items()}
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))

        def model(method: Method, values: dict[str, Any]) -> FloatArray:
            method, given = prepare(method, values)
            return np.broadcast_to(method.bind(given, output)({}), shape)

        return design_band(AppliedCalibration.of(self, arrays), model, [output], {})

    def setting(self, values: Mapping[str, Any], line: bool = False) -> Case:
        """Return the method, adjusted to these SI values, and the values completed by the calibration's conditions.

        A helper's coefficient is named `helper.name`. With `line`, the gas is restated for the atmosphere, as a line
        or a route takes it.
        """
        return AppliedCalibration.of(self, values, line).case()

    def estimates(
        self,
        function: Callable[[Method, dict[str, Any]], Mapping[str, Floats]],
        inputs: Mapping[str, Any],
        uncertainties: Mapping[str, float],
        line: bool = False,
    ) -> dict[str, Estimate]:
        """Return the design band of each uncertain output of any calculation that uses the method.

        Parameters
        ----------
        function : callable
            It takes what `setting` returns, and gives scalar outputs by name.
        inputs : mapping
            The inputs in SI.
        uncertainties : mapping
            Standard uncertainties of some of the inputs. They make up the part of the band called `inputs`, except
            that an input whose key is a `Source` with a group is reported under that group.
        line : bool
            As in `setting`.
        """
        applied = AppliedCalibration.of(self, inputs, line)
        if not (self.spread.parts or self.misfit.size or any(uncertainties.values()) or assumes_spheres(applied)):
            return {}
        names = list(function(*applied.case()))

        def model(method: Method, values: dict[str, Any]) -> FloatArray:
            outputs = function(method, values)
            return np.array([outputs.get(name, np.nan) for name in names], dtype=float)

        band = design_band(applied, model, names, uncertainties)
        without_band = _BLOCKING_OUTPUTS if critical_error_is_unknown(applied) else ()
        estimates = {name: band.estimate(index) for index, name in enumerate(names) if name not in without_band}
        return {name: estimate for name, estimate in estimates.items() if estimate.stderr}

    def notes(self, inputs: Mapping[str, Any], line: bool = False) -> list[str]:
        """Return what a user should know about where the calibration's numbers come from, for these inputs."""
        return list(calibration_warnings(AppliedCalibration.of(self, inputs, line)))

    def judged(
        self, result: Prediction, intervals: Mapping[str, Estimate], inputs: Mapping[str, Any], line: bool = False
    ) -> Forecast:
        """Add the bands and the calibration's warnings to a result. The warnings about blocking come first."""
        applied = AppliedCalibration.of(self, inputs, line)
        warnings = [*margin_warnings(result.outputs, intervals), *formula_warnings(applied, result), *result.warnings]
        warnings += [note for note in calibration_warnings(applied) if not _repeats(note, result.warnings)]
        return Forecast(
            outputs=result.outputs,
            in_range=False if applied.other_gas else result.in_range,
            warnings=tuple(warnings),
            intervals=intervals,
        )

    def _evaluate(self, method: Method, values: Mapping[str, Any], optional: Iterable[str] = ()) -> Prediction:
        """Evaluate the method, with the margin over the critical velocity if solids can settle in this pipe."""
        has_critical = method.helper("critical_velocity") or "critical_velocity" in values
        if self.method.fitted and method.output in CONVEYING and has_critical:
            has_solids = np.any(as_array(values.get("solids_rate", values.get("loading", 0.0))) > 0)
            is_vertical = np.any(is_riser(np.abs(values.get("inclination", 0.0))))
            if has_solids and not is_vertical:
                method = replace(method, extras={**method.extras, **_BLOCKING_OUTPUTS})
        return evaluate(method, values, list(optional))

    def _outputs(self, method: Method, values: Mapping[str, Any]) -> Mapping[str, Floats]:
        return self._evaluate(method, values).outputs


def _repeats(note: str, warnings: tuple[str, ...]) -> bool:
    """Decide whether a note is one of the warnings, or only quotes one, as "When it was calibrated: …" may."""
    if note in warnings:
        return True
    quoted = note.values.values() if isinstance(note, Note) else ()
    return any(_repeats(value, warnings) for value in quoted if isinstance(value, str))
