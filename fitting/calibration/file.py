"""A calibration as plain JSON. Nothing in a file is run.

Format 2 added `pressure`, `misfit`, `bore_doubt`, `rivals` and `critical`, without which a band would be too narrow.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from correlations.catalogue import find
from correlations.method import Method
from correlations.quantities import CONVEYING, QUANTITIES
from fitting.calibration import saved_messages
from fitting.calibration.critical_curve import MEASURED_CRITICAL, MEASURED_RISER, CriticalCurve, MeasuredCritical
from fitting.calibration.scaleup import Misfit
from fitting.errors import FitError
from fitting.regression.expression import expression
from fitting.uncertainty import NORMAL_95, JointUncertainty, Part

if TYPE_CHECKING:
    from fitting.calibration.calibration import Calibration

FORMAT = 2
MAX_BYTES = 5_000_000
_MOST_ENTRIES = {"rivals": 50, "critical": 2000}  # far more than an analysis writes; each costs time in every band
_NO_DOUBT = 1e9  # degrees of freedom that stand for infinitely many, which JSON cannot hold
_RMS_PER_MEAN = math.sqrt(math.pi / 2)  # of normal errors


def describe(calibration: "Calibration") -> dict[str, Any]:
    spread = calibration.spread
    parts = [
        {
            "source": p.source,
            "effect": p.effect.tolist(),
            "shared": p.shared,
            "dof": p.dof if p.dof < _NO_DOUBT else None,
        }
        for p in spread.parts
    ]
    return {
        "pneulab": "calibration",
        "format": FORMAT,
        **_with_helpers(calibration.method),
        "covariance": {"names": list(spread.values), "matrix": spread.covariance.tolist(), "parts": parts},
        "conditions": dict(calibration.conditions),
        "pressure": calibration.pressure,
        "mean_error": calibration.mean_error if math.isfinite(calibration.mean_error or math.nan) else None,
        "misfit": asdict(calibration.misfit),
        "bore_doubt": calibration.bore_doubt,
        "rivals": [_with_helpers(rival) for rival in calibration.rivals],
        "critical": [asdict(record) for record in calibration.critical.records],
        **({"laws": [describe(law) for law in calibration.laws]} if calibration.laws else {}),
        **({"bends": [bend.as_dict() for bend in calibration.bends]} if calibration.bends else {}),
        **saved_messages.saved(calibration.warnings),
        "provenance": dict(calibration.provenance),
    }


def _with_helpers(method: Method) -> dict[str, Any]:
    """The helpers that are made from `critical` are saved there."""
    helpers = [helper for helper in method.helpers if helper.name not in (MEASURED_CRITICAL, MEASURED_RISER)]
    return {**_describe(method), "helpers": [_describe(helper) for helper in helpers]}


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


def read(path: str | Path, build: "type[Calibration]") -> "Calibration":
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FitError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise FitError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB for a calibration.")
    try:
        saved = json.loads(content)
        fields = _fields(saved)
        return build(**fields, laws=tuple(build(**_fields(law)) for law in saved.get("laws", ())))
    except json.JSONDecodeError as error:
        raise FitError(f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}).") from None
    except KeyError as error:
        raise FitError(f"{path}: the calibration lacks {error}. Save it again from its fit.") from None
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise FitError(f"{path}: this is not a usable calibration: {error}") from None


def _fields(saved: Any) -> dict[str, Any]:
    if not isinstance(saved, dict) or saved.get("pneulab") != "calibration":
        raise ValueError("`fit --save` and the calibrations folder of `analyze` hold such files.")
    if saved["format"] not in (1, FORMAT):
        raise ValueError(f"its format is {saved['format']} and this release reads up to {FORMAT}. Update pneulab.")
    method = _revive_with_helpers(saved)
    conditions = {name: _number(value) for name, value in saved["conditions"].items()}
    if strange := set(conditions) - set(QUANTITIES):
        raise ValueError(f"{', '.join(sorted(strange))} is no known condition.")
    values = {name: {**conditions, **method.settings}[name] for name in saved["covariance"]["names"]}
    mean_error = None if saved["mean_error"] is None else _number(saved["mean_error"])
    return {
        "method": method,
        "spread": JointUncertainty(values, tuple(_part(part, len(values)) for part in saved["covariance"]["parts"])),
        "conditions": conditions,
        "mean_error": mean_error,
        "warnings": saved_messages.restored(saved),
        "provenance": dict(saved["provenance"]),
        "format": saved["format"],
        **(_assumed_for_format_1(method, mean_error) if saved["format"] == 1 else _since_format_2(saved)),
    }


def _assumed_for_format_1(method: Method, mean_error: float | None) -> dict[str, Any]:
    """Such a file tells only its mean error, all of which is then taken for misfit."""
    conveying = method.output in CONVEYING
    return {"misfit": Misfit(NORMAL_95 * _RMS_PER_MEAN * (mean_error or 0.0))} if conveying else {}


def _since_format_2(saved: Mapping[str, Any]) -> dict[str, Any]:
    for key, most in _MOST_ENTRIES.items():
        if len(saved[key]) > most:
            raise ValueError(f"it has {len(saved[key])} entries under {key}; the limit is {most}.")
    if (of := saved["misfit"]["of"]) not in ("solids", "whole", "absolute"):
        raise ValueError(f"the misfit cannot be of {str(of)[:40]}.")
    return {
        "pressure": _positive(saved["pressure"]),
        "misfit": Misfit(_number(saved["misfit"]["size"]), of),
        "bore_doubt": _number(saved["bore_doubt"]),
        "rivals": tuple(map(_revive_with_helpers, saved["rivals"])),
        "critical": CriticalCurve.of(map(_critical, saved["critical"])),
        "bends": tuple(map(dict, saved.get("bends", ()))),
    }


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{str(value)[:40]} stands where a finite number should.")
    return float(value)


def _positive(value: Any) -> float | None:
    if value is not None and _number(value) <= 0:
        raise ValueError(f"{value} stands where a number above 0 should.")
    return value


def _part(saved: Mapping[str, Any], size: int) -> Part:
    effect = np.reshape([*map(_number, saved["effect"])], size)
    return Part(str(saved["source"]), effect, shared=saved["shared"], dof=_number(saved["dof"] or _NO_DOUBT))


def _critical(saved: Mapping[str, Any]) -> MeasuredCritical:
    where: dict[str, Any] = {n: _positive(_number(saved[n])) for n in ("solids_rate", "pipe_diameter", "fluid_density")}
    velocities: dict[str, Any] = {name: _positive(saved[name]) for name in ("value", "low", "high")}
    further: dict[str, Any] = {name: _number(saved.get(name, 0.0)) for name in ("inclination", "typical")}
    kind: dict[str, Any] = {name: bool(saved[name]) for name in ("given", "riser")}
    return MeasuredCritical(**where, **velocities, **kind, **further)


def _revive_with_helpers(saved: Mapping[str, Any]) -> Method:
    return _revive(saved).using(*map(_revive, saved["helpers"]))


def _revive(saved: Mapping[str, Any]) -> Method:
    own = saved["method"] == "expression"
    method = expression(saved["formula"], saved["inputs"], str(saved["output"])) if own else find(saved["method"])
    values = {name: str(v) if name == "shape" else _number(v) for name, v in saved["coefficients"].items()}
    ranges = {
        name: (None if low is None else _number(low), None if high is None else _number(high))
        for name, (low, high) in saved["range"].items()
    }
    return replace(method.with_values(**values), ranges=ranges, fitted=bool(saved["fitted"]))
