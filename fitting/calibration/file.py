"""A calibration as plain JSON. Nothing in a file is run. docs/design.md lists the keys.

Format 2 added `pressure`, `misfit`, `bore_doubt`, `rivals` and `critical`, without which a band would be too narrow.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from correlations.catalogue import find
from correlations.method import Method
from correlations.quantities import CONVEYING, QUANTITIES
from fitting.calibration.bends import BendFit
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.critical_surface import MeasuredCritical
from fitting.calibration.misfit import Misfit
from fitting.calibration.record import FORMAT, CalibrationRecord
from fitting.calibration.saved_messages import read_messages, saved_fields
from fitting.errors import FitError
from fitting.regression.expression import expression
from fitting.uncertainty import INFINITE_DOF, NORMAL_95, JointUncertainty, Part
from pneulab_base.messages import Note, error_text

MAX_BYTES = 5_000_000  # a hundred times the size of a usual file
_MOST_ENTRIES = {"rivals": 50, "critical": 2000}  # far more than an analysis writes; each costs time in every band
_RMS_PER_MEAN = math.sqrt(math.pi / 2)  # the root mean square of normal errors over their mean size
_LONGEST_QUOTE = 40  # characters of a wrong value that an error shows
_TEXT_SETTINGS = ("shape",)  # the only values of a method that are not numbers

Record = TypeVar("Record", bound=CalibrationRecord)


def describe(calibration: CalibrationRecord) -> dict[str, Any]:
    """Return the content of a calibration's file."""
    spread = calibration.spread
    mean_error = calibration.mean_error
    content = {
        "pneulab": "calibration",
        "format": FORMAT,
        **_describe_with_helpers(calibration.method),
        "covariance": {
            "names": list(spread.values),
            "matrix": spread.covariance.tolist(),
            "parts": [_describe_part(part) for part in spread.parts],
        },
        "conditions": dict(calibration.conditions),
        "pressure": calibration.pressure,
        "mean_error": mean_error if mean_error and math.isfinite(mean_error) else None,
        "misfit": asdict(calibration.misfit),
        "bore_doubt": calibration.bore_doubt,
        "rivals": [_describe_with_helpers(rival) for rival in calibration.rivals],
        "critical": [asdict(record) for record in calibration.critical.records],
    }
    if calibration.laws:
        content["laws"] = [describe(law) for law in calibration.laws]
    if calibration.bends:
        content["bends"] = [bend.as_dict() for bend in calibration.bends]
    return {**content, **saved_fields(calibration.warnings), "provenance": dict(calibration.provenance)}


def _describe_part(part: Part) -> dict[str, Any]:
    dof = part.dof if part.dof < INFINITE_DOF else None  # JSON cannot hold infinity.
    return {"source": str(part.source), "effect": part.effect.tolist(), "shared": part.shared, "dof": dof}


def _describe_with_helpers(method: Method) -> dict[str, Any]:
    # The helpers that hold measured critical velocities are made again from the key `critical`.
    helpers = [helper for helper in method.helpers if helper.origin != "measurements"]
    return {**_describe_method(method), "helpers": [_describe_method(helper) for helper in helpers]}


def _describe_method(method: Method) -> dict[str, Any]:
    values = {name: value for name, value in method.coefficients.items() if value is not None}
    values.update(method.values)
    content = {
        "method": method.name,
        "formula": method.formula,
        "output": method.output,
        "fitted": method.fitted,
        "coefficients": {name: value if isinstance(value, str) else float(value) for name, value in values.items()},
        "range": {name: list(ends) for name, ends in method.ranges.items()},
    }
    if method.origin == "user":
        content["inputs"] = list(method.inputs)
    return content


def read(path: str | Path, record_type: type[Record]) -> Record:
    """Read a calibration's file into this class. Raise `FitError`, with the path, for any fault of the file."""
    content = _read_bytes(path)
    try:
        saved = json.loads(content)
        fields = _read_fields(saved)
        laws = tuple(record_type(**_read_fields(law)) for law in saved.get("laws", ()))
        return record_type(**fields, laws=laws)
    except json.JSONDecodeError as error:
        fault = Note(
            "{path}, line {line}, column {column}: this is not JSON ({cause}).",
            path=str(path),
            line=error.lineno,
            column=error.colno,
            cause=error.msg,
        )
    except KeyError as error:
        fault = Note(
            "{path}: the calibration lacks {key}. Save it again from its fit.", path=str(path), key=repr(error.args[0])
        )
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        fault = Note("{path}: this is not a usable calibration: {cause}", path=str(path), cause=error_text(error))
    raise FitError(fault)


def _read_bytes(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FitError(Note("{path} cannot be read: {cause}.", path=str(path), cause=error.strerror)) from None
    if len(content) > MAX_BYTES:
        raise FitError(
            Note("{path} is over the limit of {limit} MB for a calibration.", path=str(path), limit=MAX_BYTES // 10**6)
        )
    return content


def _read_fields(saved: Any) -> dict[str, Any]:
    """Return the arguments of a `CalibrationRecord`, except for its `laws`.

    The text of each error completes the sentence "this is not a usable calibration: …", which `read` adds.
    """
    if not isinstance(saved, dict) or saved.get("pneulab") != "calibration":
        raise FitError(Note("`fit --save` and the calibrations folder of `analyze` hold such files."))
    if saved["format"] not in (1, FORMAT):
        raise FitError(
            Note(
                "its format is {format} and this release reads up to {newest}. Update pneulab.",
                format=_shortened(saved["format"]),
                newest=FORMAT,
            )
        )
    method = _read_with_helpers(saved)
    conditions = {name: _number(value) for name, value in saved["conditions"].items()}
    if unknown := conditions.keys() - QUANTITIES.keys():
        raise FitError(Note("{names} is no known condition.", names=", ".join(sorted(unknown))))
    mean_error = _number_or_none(saved["mean_error"])
    fields = {
        "method": method,
        "spread": _read_spread(saved["covariance"], {**conditions, **method.settings}),
        "conditions": conditions,
        "mean_error": mean_error,
        "warnings": read_messages(saved),
        "provenance": dict(saved["provenance"]),
        "format": saved["format"],
    }
    if saved["format"] != 1:
        fields.update(_fields_since_format_2(saved))
    elif method.output in CONVEYING:
        # Such a file tells only its mean error, all of which is then taken for misfit.
        fields["misfit"] = Misfit(NORMAL_95 * _RMS_PER_MEAN * (mean_error or 0.0))
    return fields


def _fields_since_format_2(saved: Mapping[str, Any]) -> dict[str, Any]:
    for key, limit in _MOST_ENTRIES.items():
        if len(saved[key]) > limit:
            raise FitError(
                Note(
                    "it has {number} entries under {key}; the limit is {limit}.",
                    number=len(saved[key]),
                    key=key,
                    limit=limit,
                )
            )
    misfit_of = saved["misfit"]["of"]
    if misfit_of not in ("solids", "whole", "absolute"):
        raise FitError(Note("the misfit cannot be of {value}.", value=_shortened(misfit_of)))
    return {
        "pressure": _positive_or_none(saved["pressure"]),
        "misfit": Misfit(_number(saved["misfit"]["size"]), misfit_of),
        "bore_doubt": _number(saved["bore_doubt"]),
        "rivals": tuple(map(_read_with_helpers, saved["rivals"])),
        "critical": CriticalCurve.of(map(_read_critical, saved["critical"])),
        "bends": tuple(map(BendFit.from_dict, saved.get("bends", ()))),
    }


def _read_spread(saved: Mapping[str, Any], known_values: Mapping[str, float]) -> JointUncertainty:
    values = {name: known_values[name] for name in saved["names"]}
    parts = []
    for part in saved["parts"]:
        effect = np.reshape([_number(entry) for entry in part["effect"]], len(values))
        dof = _positive(part["dof"] or INFINITE_DOF)
        parts.append(Part(str(part["source"]), effect, shared=part["shared"], dof=dof))
    return JointUncertainty(values, tuple(parts))


def _read_critical(saved: Mapping[str, Any]) -> MeasuredCritical:
    return MeasuredCritical(
        solids_rate=_positive(saved["solids_rate"]),
        pipe_diameter=_positive(saved["pipe_diameter"]),
        fluid_density=_positive(saved["fluid_density"]),
        value=_positive_or_none(saved["value"]),
        low=_positive_or_none(saved["low"]),
        high=_positive_or_none(saved["high"]),
        given=bool(saved["given"]),
        riser=bool(saved["riser"]),
        inclination=_number(saved.get("inclination", 0.0)),
        typical=_number(saved.get("typical", 0.0)),
    )


def _read_with_helpers(saved: Mapping[str, Any]) -> Method:
    return _read_method(saved).using(*map(_read_method, saved["helpers"]))


def _read_method(saved: Mapping[str, Any]) -> Method:
    if saved["method"] == "expression":  # This is the format's word for a formula that the catalogue does not have.
        method = expression(saved["formula"], saved["inputs"], str(saved["output"]))
    else:
        method = find(saved["method"])
    values = {
        name: str(value) if name in _TEXT_SETTINGS else _number(value) for name, value in saved["coefficients"].items()
    }
    ranges = {name: (_number_or_none(low), _number_or_none(high)) for name, (low, high) in saved["range"].items()}
    return replace(method.with_values(**values), ranges=ranges, fitted=bool(saved["fitted"]))


def _shortened(value: object) -> str:
    return str(value)[:_LONGEST_QUOTE]


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise FitError(Note("{value} stands where a finite number should.", value=_shortened(value)))
    return float(value)


def _positive(value: object) -> float:
    number = _number(value)
    if number <= 0:
        raise FitError(Note("{value} stands where a number above 0 should.", value=_shortened(value)))
    return number


def _number_or_none(value: object) -> float | None:
    return None if value is None else _number(value)


def _positive_or_none(value: object) -> float | None:
    return None if value is None else _positive(value)
