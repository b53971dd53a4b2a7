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
from correlations.quantities import CONVEYING, Array
from fitting.calibration import components as doubts
from fitting.calibration import file as calibration_file
from fitting.calibration import warnings as caveats
from fitting.calibration.applied import AppliedCalibration
from fitting.calibration.bands import Case, Limits
from fitting.calibration.bends import BendFit
from fitting.calibration.conditions import given_criticals, measured_conditions, measured_pressure
from fitting.calibration.critical_curve import CriticalCurve, MeasuredCritical
from fitting.calibration.file import FORMAT
from fitting.calibration.file import MAX_BYTES as MAX_BYTES
from fitting.calibration.scaleup import EXPONENT_DOUBTS, Misfit, bore_doubt
from fitting.errors import FitError
from fitting.regression.result import Fit
from fitting.uncertainty import Estimate, JointUncertainty

_BLOCKING: dict[str, Callable[..., Array]] = {  # the outputs that tell of it; the first one has the helper called
    "critical_margin": lambda critical_ratio: critical_ratio - 1,
    "critical_velocity": lambda critical_velocity: critical_velocity,
}


@dataclass(frozen=True)
class Forecast(Prediction):
    """A prediction with an estimate, by name, for each output that has an uncertainty."""

    intervals: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A method with the uncertainty of its coefficients, and the pipe and material on which they were measured.

    Its bands hold the errors of the `coefficients`, the method's `misfit`, the doubt about its `form` that its rivals
    show, and the doubt of a `scale-up`.

    >>> from correlations import METHODS
    >>> from fitting import fit
    >>> points = {"reynolds": [1e4, 3e4, 9e4], "friction_factor": [0.0316, 0.0241, 0.0182]}
    >>> law = Calibration.of(fit(METHODS["power-law"], points))
    >>> round(law.predict(reynolds=2e4).intervals["friction_factor"].value, 4)
    0.0266
    """

    method: Method
    spread: JointUncertainty = field(default_factory=JointUncertainty)
    conditions: Mapping[str, float] = field(default_factory=dict)  # inputs, unless a prediction gives others
    mean_error: float | None = None
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    pressure: float | None = None  # absolute, at which the conditions' gas has its density
    misfit: Misfit = field(default_factory=Misfit)
    bore_doubt: float = EXPONENT_DOUBTS["pipe_diameter"]
    rivals: tuple[Method, ...] = ()  # other refits that meet the same points about as well, or better
    critical: CriticalCurve = field(default_factory=CriticalCurve)
    laws: tuple["Calibration", ...] = ()  # of each pipe, if it was measured in several
    bends: tuple[BendFit, ...] = ()  # those that were measured with this material
    format: int = FORMAT  # of the file that it came from
    named_law: bool = False  # the user has chosen the friction law, so a roughness does not replace it

    def __post_init__(self) -> None:
        object.__setattr__(self, "bends", tuple(map(BendFit.from_dict, self.bends)))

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
        """`critical` is what the series showed. `pressure` is in Pa, for points with no `pipe_pressure`."""
        if lost := fit.undetermined:
            raise FitError(f"The fit cannot be kept: the data do not determine {', '.join(lost)}. Fix one of them.")
        points, conditions = fit.problem.points, measured_conditions(fit)
        records = ([*critical] or [*given_criticals(points)]) if fit.method.output in CONVEYING else []
        return cls(
            method=fit.method,
            spread=fit.spread.only({*fit.method.settings, *conditions}),
            conditions=conditions,
            mean_error=fit.mean_error,
            warnings=fit.warnings,
            provenance=provenance or {},
            pressure=measured_pressure(points) or pressure,
            misfit=Misfit.measured(fit),
            bore_doubt=bore_doubt(fit),
            rivals=tuple(rivals),
            laws=tuple(laws),
            critical=CriticalCurve.of(records),
        )._blocking_as_measured()

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a saved calibration. Nothing in the file is run."""
        return calibration_file.read(path, cls)._with_given_critical()._blocking_as_measured()

    def as_dict(self) -> dict[str, Any]:
        return calibration_file.describe(self)

    def to_json(self) -> str:
        return json.dumps(self.as_dict(), ensure_ascii=False, allow_nan=False, indent=1) + "\n"

    def _with_given_critical(self) -> "Calibration":
        """Format 1 kept a given critical velocity as a condition, as if it held for every bore and rate."""
        rates = self.method.ranges.get("solids_rate")
        if self.method.output not in CONVEYING or "critical_velocity" not in self.conditions or not rates:
            return self
        records = given_criticals({**self.conditions, "solids_rate": np.array(rates, dtype=float)})
        return replace(self, critical=CriticalCurve.of([*self.critical.records, *records]))

    def _blocking_as_measured(self) -> "Calibration":
        calibration = self
        for helper in self.critical.helpers:
            calibration = calibration.using(Calibration(helper))
        return calibration

    def using(self, other: "Calibration") -> "Calibration":
        """With another friction law, slip model or saltation formula, and that one's uncertainty."""
        output = other.method.output
        replaced = self.method.helper(output)
        gone = (f"{replaced.name}.", output) if replaced else (output,)
        ours = self.spread.only([name for name in self.spread.values if not name.startswith(gone)])
        theirs = other.spread.only(other.method.settings)
        named = {name if "." in name else f"{other.method.name}.{name}": v for name, v in theirs.values.items()}
        return replace(
            self,
            method=self.method.using(other.method),
            spread=ours.joined(replace(theirs, values=named).only(set(named) - set(ours.values))),
            conditions={name: value for name, value in self.conditions.items() if name != output},
            rivals=tuple(rival.using(other.method) for rival in self.rivals),
            laws=() if output == "friction_factor" else self.laws,
            named_law=self.named_law or output == "friction_factor",
        )

    def setting(self, values: Mapping[str, Any], line: bool = False) -> Case:
        """The method, ready for these values, and the values over the conditions. A helper's are `helper.name`.

        With `line`, the gas is restated for the atmosphere, as a line or a route takes it.
        """
        return AppliedCalibration.of(self, values, line).case()

    def estimates(
        self,
        function: Callable[[Method, dict[str, Any]], Mapping[str, float]],
        inputs: Mapping[str, Any],
        uncertainties: Mapping[str, float],
        line: bool = False,
    ) -> dict[str, Estimate]:
        """The band of each uncertain output of `function(method, inputs)`. `uncertainties` are the inputs' own.

        They make the share `inputs`; one named `share: name` makes a share of its own.
        """
        if not (self.spread.parts or self.misfit.size or any(uncertainties.values())):
            return {}
        use = AppliedCalibration.of(self, inputs, line)
        names = list(function(*use.case()))

        def vector(method: Method, values: dict[str, Any]) -> Array:
            outputs = function(method, values)
            return np.array([outputs.get(name, np.nan) for name in names], dtype=float)

        limits = doubts.limits(use, vector, names, uncertainties)
        found = {name: limits.estimate(index) for index, name in enumerate(names)}
        unknown = _BLOCKING if doubts.critical_error_unknown(use) else ()
        return {name: estimate for name, estimate in found.items() if estimate.stderr and name not in unknown}

    def curve(self, output: str = "pressure_gradient", /, **inputs: Any) -> Limits:
        """One output for arrays of SI inputs, unchecked: its `value`, and the `low` and `high` of its whole band."""
        arrays = {name: as_array(value) for name, value in inputs.items()}
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))

        def values_of(method: Method, values: dict[str, Any]) -> Array:
            method, given = prepare(method, values)
            return np.broadcast_to(method.bind(given, output)({}), shape)

        return doubts.limits(AppliedCalibration.of(self, arrays), values_of, [output], {})

    def notes(self, inputs: Mapping[str, Any], line: bool = False) -> list[str]:
        """What a user of the calibration should know about where its numbers come from."""
        return list(caveats.on_use(AppliedCalibration.of(self, inputs, line)))

    def judged(
        self, result: Prediction, intervals: Mapping[str, Estimate], inputs: Mapping[str, Any], line: bool = False
    ) -> Forecast:
        """A result of this calibration, with its bands and all that must be said about it."""
        notes = [note for note in self.notes(inputs, line) if not any(map(note.endswith, result.warnings))]
        use = AppliedCalibration.of(self, inputs, line)
        on_blocking = (*caveats.on_margin(result.outputs, intervals), *caveats.on_estimated_critical(use, result))
        return Forecast(
            outputs=result.outputs,
            in_range=False if use.other_gas else result.in_range,
            warnings=(*on_blocking, *result.warnings, *notes),
            intervals=intervals,
        )

    def _evaluate(self, method: Method, values: Mapping[str, Any], optional: Iterable[str] = ()) -> Prediction:
        """With the margin over the critical velocity, if the calibration has one for such a pipe."""
        has_critical = method.helper("critical_velocity") or "critical_velocity" in values
        if self.method.fitted and method.output in CONVEYING and has_critical:
            solids = np.any(as_array(values.get("solids_rate", values.get("loading", 0.0))) > 0)
            if solids and not np.any(is_riser(np.abs(values.get("inclination", 0.0)))):
                method = replace(method, extras={**method.extras, **_BLOCKING})
        return evaluate(method, values, list(optional))

    def predict(self, uncertainties: Mapping[str, float] | None = None, /, **inputs: Any) -> Forecast:
        """As `correlations.predict`. Scalar inputs also get intervals; `uncertainties` are the inputs' own."""
        inputs = {name: as_array(value) for name, value in inputs.items()}
        method, values = self.setting(inputs)
        result = self._evaluate(method, values, optional=(name for name in values if name not in inputs))
        intervals = {}
        if not any(np.ndim(value) for value in result.outputs.values()):
            intervals = self.estimates(lambda *case: self._evaluate(*case).outputs, inputs, uncertainties or {})
        if self.method.fitted and method.output in CONVEYING and "critical_margin" not in result.outputs:
            result = replace(result, warnings=(*caveats.on_blocking(method, values), *result.warnings))
        return self.judged(result, intervals, inputs)
