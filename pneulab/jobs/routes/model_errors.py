"""The sources of error in the model of a route itself: an assumed slip, and a slope that the method does not know.

A band is worked out by varying inputs. So each source is passed as one more input, whose value is its offset in
standard deviations.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from correlations.route.solver import Conveyor
from fitting import Calibration
from fitting.sources import Source

_ASSUMED_SLIP = Source("assumed", group="slip")
UNKNOWN_SLOPE = Source("inclination", group="scale-up")


def model_sources(calibration: Calibration, conveyor: Conveyor) -> list[Source]:
    """Return the sources that apply. A method that takes an inclination gets that error from its calibration."""
    sources = []
    if conveyor.laden and conveyor.material.slip_is_assumed:
        sources.append(_ASSUMED_SLIP)
    if calibration.method.fitted and conveyor.has_unknown_slope:
        sources.append(UNKNOWN_SLOPE)
    return sources


def with_sources(
    inputs: Mapping[str, Any], uncertainties: Mapping[str, float], sources: Iterable[Source]
) -> tuple[dict[str, Any], dict[str, float]]:
    """Add each source to the inputs with an offset of 0, and to their uncertainties with a standard deviation of 1."""
    all_inputs, all_uncertainties = dict(inputs), dict(uncertainties)
    for source in sources:
        all_inputs[source] = 0.0
        all_uncertainties[source] = 1.0
    return all_inputs, all_uncertainties


def split_offsets(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """Divide values into the true inputs, and the keyword arguments by which the solver takes the two offsets."""
    inputs = dict(values)
    offsets = {"slip_offset": inputs.pop(_ASSUMED_SLIP, 0.0), "slope_offset": inputs.pop(UNKNOWN_SLOPE, 0.0)}
    return inputs, offsets
