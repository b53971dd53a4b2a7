"""A fitted method, kept with all that is needed to design with it."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from correlations.method import Method, as_array
from correlations.prediction import Prediction, evaluate, prepare
from correlations.published.choking import is_riser
from correlations.quantities import ATMOSPHERE, CONVEYING, Array
from fitting import calibration_file, caveats
from fitting.bands import Case, Doubt, Limits
from fitting.calibration_file import FORMAT
from fitting.calibration_file import MAX_BYTES as MAX_BYTES
from fitting.conditions import (
    PARTICLE,
    ROUGHNESS,
    beside,
    given_criticals,
    heavier,
    measured_conditions,
    measured_pressure,
    settling_change,
)
from fitting.critical_curve import MEASURED_CRITICAL, CriticalCurve, MeasuredCritical, scaled_formula
from fitting.errors import FitError
from fitting.result import Fit
from fitting.scaleup import EXPONENT_DOUBTS, Misfit, ScaleUp, bore_doubt
from fitting.spread import TYPICAL, Estimate, Part, Spread
from fitting.wall import SAME_BORE, Wall, with_roughness

_SIDES = (-1, 1)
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
    spread: Spread = field(default_factory=Spread)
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
    bends: tuple[Mapping[str, Any], ...] = ()  # those that were measured with this material
    format: int = FORMAT  # of the file that it came from
    named_law: bool = False  # the user has chosen the friction law, so a roughness does not replace it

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

    # From the calibration to one case

    def _in_pipe(self, inputs: Mapping[str, Any]) -> "Calibration":
        """With the friction law of the measured pipe that is nearest in bore, and then in inclination."""
        if not self.laws or self.law is None or "pipe_diameter" not in inputs:
            return self

        def distance(law: Calibration) -> tuple[float, float]:
            bore = np.log(np.max(inputs["pipe_diameter"]) / law.conditions.get("pipe_diameter", np.nan))
            tilt = np.max(inputs.get("inclination", 0.0)) - law.conditions.get("inclination", 0.0)
            return round(np.nan_to_num(abs(bore), nan=1e3) / SAME_BORE), abs(tilt)

        nearest = min(self.laws, key=distance)
        if nearest.method.settings == self.law.settings:
            return replace(self, laws=())
        return replace(self.using(nearest), named_law=False)

    @property
    def law(self) -> Method | None:
        """The clean pipe's friction law."""
        return self.method if self.method.output == "friction_factor" else self.method.helper("friction_factor")

    def wall(self, inputs: Mapping[str, Any]) -> Wall | None:
        """What carries the test pipe's law to another bore; None if a roughness is given, or there is no such law."""
        if self.law is None or self.takes_roughness(inputs):
            return None
        return Wall.of(self.law, self.method.ranges.get("pipe_diameter") if self.method.fitted else None)

    def takes_roughness(self, inputs: Mapping[str, Any]) -> bool:
        """Whether the inputs have a roughness that replaces the test pipe's."""
        of_test_pipe = self.law and (self.law.fitted or (self.method.fitted and not self.named_law))
        return bool(of_test_pipe) and not inputs.keys().isdisjoint(ROUGHNESS)

    def conditions_for(self, inputs: Mapping[str, Any], line: bool = False) -> dict[str, Any]:
        """The conditions beside these inputs. A line takes the gas as it would be in the atmosphere."""
        density = inputs.get("fluid_density")
        if density is None and self.pressure and "fluid_density" in self.conditions and (line or "pressure" in inputs):
            density = self.conditions["fluid_density"] * inputs.get("pressure", ATMOSPHERE) / self.pressure
        return beside(self.conditions, inputs, density)

    def heavier(self, inputs: Mapping[str, Any], line: bool = False) -> float:
        """How many times as fast the inputs' particles fall as the measured ones."""
        if inputs.keys().isdisjoint(PARTICLE):
            return 1.0
        others = {name: value for name, value in inputs.items() if name not in PARTICLE}
        return heavier({**self.conditions_for(others, line), **others, **self.method.values}, inputs)

    def _with_values(self, values: Mapping[str, Any]) -> "Calibration":
        """With these coefficients, helpers' values (`helper.name`) and conditions changed."""

        def tuned(helper: Method, prefix: str) -> Method:
            return helper.with_values(**{n.removeprefix(prefix): v for n, v in values.items() if n.startswith(prefix)})

        helpers = tuple(tuned(helper, f"{helper.name}.") for helper in self.method.helpers)
        own = {name: value for name, value in values.items() if "." not in name and name in self.method.settings}
        conditions = {name: values.get(name, value) for name, value in self.conditions.items()}
        return replace(self, method=replace(self.method.with_values(**own), helpers=helpers), conditions=conditions)

    def _with_law(self, method: Method, inputs: Mapping[str, Any], side: int) -> Method:
        """The method with the friction law for the inputs' pipe."""
        if self.law and self.takes_roughness(inputs):
            law = with_roughness(self.law)
        elif wall := self.wall(inputs):
            law = wall.carried(side)
            if self.law is not self.method and np.all(wall.is_other(inputs.get("pipe_diameter", wall.bores[0]))):
                law = replace(law, ranges=with_roughness(wall.law).ranges, fitted=False, cautions=())
        else:
            return method
        return law if method.output == "friction_factor" else method.using(law)

    def setting(self, values: Mapping[str, Any], line: bool = False, *, wall_side: int = 0) -> Case:
        """The method, ready for these values, and the values over the conditions. A helper's are `helper.name`."""
        tuned = self._in_pipe(values)._with_values({name: value for name, value in values.items() if "." in name})
        inputs = {**self.conditions_for(values, line), **{n: value for n, value in values.items() if "." not in n}}
        if not line and self.pressure and "fluid_density" not in values and "pressure" not in self.method.inputs:
            inputs.pop("pressure", None)  # it has set the gas
        method = tuned._with_law(tuned.method, values, wall_side)
        if "terminal_velocity" in method.values:  # a fitted slip changes as a terminal velocity does
            slip = method.values["terminal_velocity"] * settling_change(self.conditions, inputs)
            method = method.with_values(terminal_velocity=slip)
        if (critical := self.critical.for_heavier(self.heavier(values, line))) is not self.critical:
            in_use = {helper.name for helper in method.helpers}
            method = method.using(*(helper for helper in critical.helpers if helper.name in in_use))
        return method, inputs

    # Bands

    def _doubts(self, inputs: Mapping[str, Any], line: bool) -> Iterator[Doubt]:
        """All that first-order errors of the coefficients and inputs do not cover."""
        method, values = self.setting(inputs, line)
        if self.misfit.size:
            yield Doubt("misfit", "misfit", [(self.misfit.applied(method, side), values) for side in _SIDES])
        if inputs.keys().isdisjoint([*self.method.published, *self.method.values]):  # else it is the user's method
            rivals = [replace(self, method=rival).setting(inputs, line) for rival in self._rivals_for(inputs)]
            yield Doubt("form", "form", rivals, two_sided=False, of_form=True)
        if self.method.fitted and self.method.output in CONVEYING:
            gas = {"fluid_density": (self.conditions.get("fluid_density"),) * 2}
            rule = ScaleUp({**gas, **self.method.ranges}, self.bore_doubt)
            ends = [(rule.applied(method, side), values) for side in _SIDES]
            yield Doubt("scale-up", "scale-up", ends, of_form=True)
        if self.method.fitted and self.method.output == "critical_velocity":
            yield Doubt("scale-up", "scale-up", [(scaled_formula(method, side), values) for side in _SIDES])
        if self.wall(inputs):
            yield Doubt("scale-up", "scale-up", [self.setting(inputs, line, wall_side=side) for side in _SIDES])
        if (helper := method.helper("critical_velocity")) and helper.name == MEASURED_CRITICAL:
            at_limit = self.critical.for_heavier(self.heavier(inputs, line)).at_limit
            yield Doubt("coefficients", "minimum", [(method.using(at_limit(side, 0)), values) for side in _SIDES])
            yield Doubt("scale-up", "scale-up", [(method.using(at_limit(0, side)), values) for side in _SIDES])
            if any(record.typical for record in self.critical.records):
                ends = [(method.using(at_limit(0, 0, typical=side)), values) for side in _SIDES]
                yield Doubt("coefficients", f"{TYPICAL}errors of the minimum", ends)

    def _rivals_for(self, inputs: Mapping[str, Any]) -> list[Method]:
        """A rival that knows no inclination says nothing about another one."""
        measured = self.conditions.get("inclination", 0.0)
        same_slope = np.allclose(inputs.get("inclination", measured), measured)
        return [rival for rival in self.rivals if same_slope or "inclination" in rival.inputs]

    def _limits(
        self,
        function: Callable[[Method, dict[str, Any]], Array],
        names: Sequence[str],
        inputs: Mapping[str, Any],
        uncertainties: Mapping[str, float],
        line: bool,
    ) -> Limits:
        if (in_pipe := self._in_pipe(inputs)) is not self:
            return in_pipe._limits(function, names, inputs, uncertainties, line)
        own = self.spread.only([name for name in self.spread.values if name not in inputs])
        given = Spread.independent({name: (inputs[name], sigma) for name, sigma in uncertainties.items()})
        step = self.method.step_for([*self.conditions, *inputs])

        def with_own(values: Mapping[str, float]) -> Array:
            return function(*self._with_values(values).setting(inputs, line))

        value, of_coefficients = own.through(with_own, step)
        parts: dict[str, list[Part]] = defaultdict(list, coefficients=list(of_coefficients))
        if given.parts:
            for part in given.through(lambda values: function(*self.setting({**inputs, **values}, line)), step)[1]:
                share, named, _ = part.source.partition(": ")
                parts[share if named else "inputs"].append(part)
        return Limits.of(function, value, names, parts, self._doubts(inputs, line))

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
        names = list(function(*self.setting(inputs, line)))

        def vector(method: Method, values: dict[str, Any]) -> Array:
            outputs = function(method, values)
            return np.array([outputs.get(name, np.nan) for name in names], dtype=float)

        limits = self._limits(vector, names, inputs, uncertainties, line)
        found = {name: limits.estimate(index) for index, name in enumerate(names)}
        unknown = _BLOCKING if self._critical_error_unknown(inputs) else ()
        return {name: estimate for name, estimate in found.items() if estimate.stderr and name not in unknown}

    def _critical_error_unknown(self, inputs: Mapping[str, Any]) -> bool:
        """So it is for a helping formula, for another material, and for a value given with no ± in its own pipe."""
        helper = self.method.helper("critical_velocity")
        if helper is None or "critical_velocity" in inputs:
            return False
        if helper.name != MEASURED_CRITICAL or caveats.other_material(self, inputs):
            return True
        bores = [record.pipe_diameter for record in self.critical.records]
        exact = all(record.given and not record.high for record in self.critical.records if record.value)
        return exact and bool(np.isclose(inputs.get("pipe_diameter", bores[0]), bores, rtol=SAME_BORE).any())

    def curve(self, output: str = "pressure_gradient", /, **inputs: Any) -> Limits:
        """One output for arrays of SI inputs, unchecked: its `value`, and the `low` and `high` of its whole band."""
        arrays = {name: as_array(value) for name, value in inputs.items()}
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))

        def values_of(method: Method, values: dict[str, Any]) -> Array:
            method, given = prepare(method, values)
            return np.broadcast_to(method.bind(given, output)({}), shape)

        return self._limits(values_of, [output], arrays, {}, line=False)

    # Predictions

    def notes(self, inputs: Mapping[str, Any], line: bool = False) -> list[str]:
        """What a user of the calibration should know about where its numbers come from."""
        return list(caveats.on_use(self._in_pipe(inputs), inputs, line))

    def judged(
        self, result: Prediction, intervals: Mapping[str, Estimate], inputs: Mapping[str, Any], line: bool = False
    ) -> Forecast:
        """A result of this calibration, with its bands and all that must be said about it."""
        notes = [note for note in self.notes(inputs, line) if not any(map(note.endswith, result.warnings))]
        return Forecast(
            outputs=result.outputs,
            in_range=False if caveats.other_gas(self, inputs, line) else result.in_range,
            warnings=(*caveats.on_margin(result.outputs, intervals), *result.warnings, *notes),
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
