"""The design of a straight line, with the bands of its calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from correlations import Method
from correlations.prediction import Prediction
from correlations.route.line import LineResult, line_conveyor, line_outputs, solve_line
from fitting import Calibration, Estimate
from pneulab.jobs.routes.model_errors import model_sources, split_offsets, with_sources
from pneulab.jobs.routes.result import profile_rows
from pneulab_base.messages import message_fields


@dataclass(frozen=True)
class LineDesign(LineResult):
    """A straight line with its bands."""

    method: Method
    intervals: Mapping[str, Estimate]  # the 95 % band of each uncertain output

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab line --json` prints."""
        return {
            "method": self.method.name,
            "outputs": dict(self.outputs),
            "intervals": {name: estimate.as_dict() for name, estimate in self.intervals.items()},
            "profile": profile_rows(self.profile),
            "in_range": self.in_range,
            **message_fields(self.warnings),
        }


def design_line(calibration: Calibration, inputs: Mapping[str, Any], uncertainties: Mapping[str, float]) -> LineDesign:
    """Work out a straight line by a calibration.

    `inputs` are those of `correlations.long_line`, in SI, and `uncertainties` are their standard deviations.
    """
    method, values = calibration.setting(inputs, line=True)
    conveyor = line_conveyor(method, values)
    result = solve_line(conveyor, optional=set(values) - set(inputs))

    # A line uses the slip only for the solids' weight, on a slope that the method does not know. A published method
    # gets no band for that alone, which would pass for its whole error.
    sources = model_sources(calibration, conveyor) if calibration.method.fitted and conveyor.has_unknown_slope else []
    intervals = calibration.estimates(_outputs_of_case, *with_sources(inputs, uncertainties, sources), line=True)
    prediction = Prediction(result.outputs, result.in_range, result.warnings)
    judged = calibration.judged(prediction, intervals, inputs, line=True)
    return LineDesign(
        method=calibration.method,
        outputs=result.outputs,
        intervals=intervals,
        profile=result.profile,
        in_range=judged.in_range,
        warnings=judged.warnings,
    )


def _outputs_of_case(method: Method, values: dict[str, Any]) -> dict[str, float]:
    inputs, offsets = split_offsets(values)
    return line_outputs(method, inputs, **offsets)
