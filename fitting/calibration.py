"""A fitted method, kept as plain JSON and used to predict with intervals."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from correlations.catalogue import find
from correlations.messages import Message, Note, like, message_fields, restored
from correlations.method import Method
from correlations.prediction import Prediction, evaluate
from correlations.quantities import QUANTITIES, UNITS
from fitting.errors import FitError
from fitting.expression import expression
from fitting.result import Fit
from fitting.spread import Estimate, Part, Spread

FORMAT = 1
MAX_BYTES = 5_000_000
_POOR_FIT = 0.05  # a mean error beyond what a rig's scatter explains
_SAME_GAS = 0.15  # the change of density that weather and season can bring

# What describes the pipe and the material rather than the operating point. The gas may vary a little by row.
_GAS = ("fluid_density", "kinematic_viscosity")
_CONDITIONS = (
    *_GAS,
    *("pipe_diameter", "inclination", "roughness", "relative_roughness", "liquid_density"),
    *("particle_diameter", "particle_density", "terminal_velocity", "critical_velocity"),
    *("velocity_ratio", "drag_coefficient", "max_concentration"),
)


@dataclass(frozen=True)
class Forecast(Prediction):
    """A prediction with an estimate, by name, for each output that has an uncertainty."""

    intervals: Mapping[str, Estimate] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A method with the uncertainty of its coefficients, and the pipe and material on which they were measured.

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

    @classmethod
    def of(cls, fit: Fit, provenance: Mapping[str, Any] | None = None) -> "Calibration":
        if lost := fit.undetermined:
            raise FitError(f"The fit cannot be kept: the data do not determine {', '.join(lost)}. Fix one of them.")
        points, method = fit.problem.points, fit.method
        conditions = {
            name: float(np.median(points[name]))
            for name in _CONDITIONS
            if name in points and name not in (method.output, *method.values) and np.isfinite(points[name]).all()
            if name in _GAS or np.ptp(points[name]) <= 1e-9 * np.max(np.abs(points[name]))
        }
        known = {*method.settings, *conditions}
        return cls(method, fit.spread.only(known), conditions, fit.mean_error, fit.warnings, provenance or {})

    def using(self, other: "Calibration") -> "Calibration":
        """With another friction law, slip model or saltation formula, and that one's uncertainty."""
        old = tuple(f"{h.name}." for h in self.method.helpers if h.output == other.method.output)
        theirs = other.spread.only(other.method.settings)
        named = {name if "." in name else f"{other.method.name}.{name}": v for name, v in theirs.values.items()}
        ours = self.spread.only([name for name in self.spread.values if not name.startswith(old)])
        spread = ours.joined(replace(theirs, values=named).only(set(named) - set(ours.values)))
        conditions = {name: value for name, value in self.conditions.items() if name != other.method.output}
        return replace(self, method=self.method.using(other.method), spread=spread, conditions=conditions)

    def setting(self, values: Mapping[str, Any]) -> tuple[Method, dict[str, Any]]:
        """The method with its helpers' values (`helper.name`) set, and the other values over the conditions."""

        def tuned(helper: Method) -> Method:
            prefix = f"{helper.name}."
            return helper.with_values(**{n.removeprefix(prefix): v for n, v in values.items() if n.startswith(prefix)})

        method = replace(self.method, helpers=tuple(map(tuned, self.method.helpers)))
        return method, {name: value for name, value in {**self._for(values), **values}.items() if "." not in name}

    def _for(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The conditions beside these inputs. A compressed gas keeps its dynamic viscosity; a liquid has its own."""
        conditions: dict[str, Any] = dict(self.conditions)
        if "fluid_density" in inputs and set(_GAS) <= set(conditions):
            change = inputs["fluid_density"] / conditions["fluid_density"]
            viscosity = conditions.pop("kinematic_viscosity")
            if np.all((change > 0.02) & (change < 50)):
                conditions["kinematic_viscosity"] = viscosity / change
        return conditions

    def _other_gas(self, inputs: Mapping[str, Any]) -> bool:
        """Whether a material's calibration meets a gas unlike its own. A friction law depends on Re alone."""
        density = self.conditions.get("fluid_density")
        if density is None or self.method.output == "friction_factor":
            return False
        return not np.allclose(inputs.get("fluid_density", density), density, rtol=_SAME_GAS)

    def estimates(
        self,
        function: Callable[[Method, dict[str, Any]], Mapping[str, float]],
        inputs: Mapping[str, Any],
        uncertainties: Mapping[str, float],
    ) -> dict[str, Estimate]:
        """The uncertain outputs of `function(method, inputs)`, from the calibration's errors and the inputs' own."""
        spread = self.spread.only([name for name in self.spread.values if name not in inputs])
        spread = spread.joined(Spread.independent({name: (inputs[name], s) for name, s in uncertainties.items()}))
        if not spread.parts:
            return {}
        found = spread.estimates(lambda values: function(*self.setting({**inputs, **values})), self.method.step)
        return {name: estimate for name, estimate in found.items() if estimate.stderr}

    def notes(self, inputs: Mapping[str, Any]) -> list[str]:
        """What a user of the calibration should know about where its numbers come from."""
        earlier = (Note("When it was calibrated: {warning}", warning=warning) for warning in self.warnings)
        return [*self._on_use(inputs), *map(like, self.warnings, earlier)]

    def _on_use(self, inputs: Mapping[str, Any]) -> Iterator[Message]:
        if self.provenance.get("simulated"):
            yield Message.warning(
                "simulated-calibration", "This calibration comes from simulated readings, not measured ones."
            )
        taken = {name: v for name, v in self._for(inputs).items() if name not in inputs and not np.ndim(v)}
        if values := ", ".join(f"{name} = {v:.4g} {UNITS[name]}".removesuffix(" 1") for name, v in taken.items()):
            yield Message.note("taken-from-calibration", "Taken from the calibration: {values}.", values=values)
        law = next((h for h in self.method.helpers if h.output == "friction_factor" and h.fitted), None)
        bore = law.ranges.get("pipe_diameter", (None,))[0] if law else None
        if bore and not np.allclose(inputs.get("pipe_diameter", bore), bore, rtol=0.01):
            yield Message.warning(
                "law-of-other-bore", "The test pipe's friction law is used for another bore; --law names a better one."
            )
        if self._other_gas(inputs):
            yield Message.warning(
                "other-gas", "Extrapolation: the material was calibrated in a gas of another density."
            )
        if (self.mean_error or 0) > _POOR_FIT:
            yield Message.warning(
                "calibration-misfit",
                "This calibration misses its own measurements by {error:.0%} on average; the intervals do not "
                "show all of that.",
                error=self.mean_error,
            )
        if self.method.fitted and not self.spread.parts:
            yield Message.warning("no-uncertainty", "This calibration holds no uncertainty, so none is claimed for it.")

    def predict(self, uncertainties: Mapping[str, float] | None = None, /, **inputs: Any) -> Forecast:
        """As `correlations.predict`. Scalar inputs also get intervals; `uncertainties` are the inputs' own."""
        method, values = self.setting(inputs)
        result = evaluate(method, values, optional=[name for name in self.conditions if name not in inputs])
        intervals = {}
        if not any(np.ndim(value) for value in result.outputs.values()):
            intervals = self.estimates(lambda *case: evaluate(*case).outputs, inputs, uncertainties or {})
        inside = False if self._other_gas(inputs) else result.in_range
        return Forecast(result.outputs, inside, (*result.warnings, *self.notes(inputs)), intervals)

    def as_dict(self) -> dict[str, Any]:
        parts = [
            {"source": p.source, "effect": p.effect.tolist(), "shared": p.shared, "dof": p.dof if p.dof < 1e9 else None}
            for p in self.spread.parts
        ]
        return {
            "pneulab": "calibration",
            "format": FORMAT,
            **_describe(self.method),
            "helpers": [_describe(helper) for helper in self.method.helpers],
            "covariance": {
                "names": list(self.spread.values),
                "matrix": self.spread.covariance.tolist(),
                "parts": parts,
            },
            "conditions": dict(self.conditions),
            "mean_error": self.mean_error if math.isfinite(self.mean_error or math.nan) else None,
            **message_fields(self.warnings),
            "provenance": dict(self.provenance),
        }

    def to_json(self) -> str:
        return json.dumps(self.as_dict(), ensure_ascii=False, allow_nan=False, indent=1) + "\n"

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        """Read a saved calibration. Nothing in the file is run."""
        try:
            with Path(path).open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise FitError(f"{path} cannot be read: {error.strerror}.") from None
        if len(content) > MAX_BYTES:
            raise FitError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB for a calibration.")
        try:
            return cls._restore(json.loads(content))
        except json.JSONDecodeError as error:
            raise FitError(
                f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
            ) from None
        except KeyError as error:
            raise FitError(f"{path}: the calibration lacks {error}. Save it again from its fit.") from None
        except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            raise FitError(f"{path}: this is not a usable calibration: {error}") from None

    @classmethod
    def _restore(cls, saved: Any) -> "Calibration":
        if not isinstance(saved, dict) or saved.get("pneulab") != "calibration":
            raise ValueError("`fit --save` and the calibrations folder of `analyze` hold such files.")
        if saved["format"] != FORMAT:
            raise ValueError(f"its format is {saved['format']} and this release reads {FORMAT}. Update pneulab.")
        method = _revive(saved).using(*map(_revive, saved["helpers"]))
        conditions = {name: _number(value) for name, value in saved["conditions"].items()}
        if strange := set(conditions) - set(QUANTITIES):
            raise ValueError(f"{', '.join(sorted(strange))} is no known condition.")
        values = {name: {**conditions, **method.settings}[name] for name in saved["covariance"]["names"]}
        parts = tuple(
            Part(
                str(p["source"]),
                np.reshape([*map(_number, p["effect"])], len(values)),
                p["shared"],
                _number(p["dof"] or 1e9),
            )
            for p in saved["covariance"]["parts"]
        )
        warnings = restored(saved)
        mean_error = None if saved["mean_error"] is None else _number(saved["mean_error"])
        return cls(method, Spread(values, parts), conditions, mean_error, warnings, dict(saved["provenance"]))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{str(value)[:40]} stands where a finite number should.")
    return float(value)


def _describe(method: Method) -> dict[str, Any]:
    values = {**{n: v for n, v in method.coefficients.items() if v is not None}, **method.values}
    described = {
        "method": method.name,
        "formula": method.formula,
        "output": method.output,
        "fitted": method.fitted,
        "coefficients": {name: value if isinstance(value, str) else float(value) for name, value in values.items()},
        "range": {name: list(ends) for name, ends in method.ranges.items()},
    }
    return described | ({"inputs": list(method.inputs)} if method.name == "expression" else {})


def _revive(saved: Mapping[str, Any]) -> Method:
    own = saved["method"] == "expression"
    method = expression(saved["formula"], saved["inputs"], str(saved["output"])) if own else find(saved["method"])
    values = {name: str(v) if name == "shape" else _number(v) for name, v in saved["coefficients"].items()}
    ranges = {
        name: (None if low is None else _number(low), None if high is None else _number(high))
        for name, (low, high) in saved["range"].items()
    }
    return replace(method.with_values(**values), ranges=ranges, fitted=bool(saved["fitted"]))
