"""A bend that was measured with a material: what the study of bends finds, a calibration keeps and a route uses."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from correlations.route.elements import Bend
from correlations.route.measured import MeasuredBend
from fitting.errors import FitError
from fitting.uncertainty import NORMAL_95, Estimate
from pneulab_base.messages import Note


@dataclass(frozen=True, eq=False, kw_only=True)
class BendFit(Mapping[str, Any]):
    """A bend of the test rig with its two fitted numbers. It can also be read as the mapping that `as_dict` gives."""

    number: int  # its place among the elements of the rig's route, from 1
    bend: Bend  # its name, angle and radius
    pipe_diameter: float  # m
    inclinations: tuple[float, float]  # rad, of the pipe before it and after it
    coefficient: Estimate  # the gas's pressure loss, in velocity heads
    exit_ratio: Estimate  # the solids' velocity after the bend over that before it

    @property
    def measured(self) -> MeasuredBend:
        """The bend as the solver of routes takes it, with standard uncertainties in place of intervals."""
        return MeasuredBend(
            name=self.bend.name,
            angle=self.bend.angle,
            radius=self.bend.radius,
            pipe_diameter=self.pipe_diameter,
            inclinations=self.inclinations,
            coefficient=self.coefficient.value,
            coefficient_uncertainty=_normal_uncertainty(self.coefficient),
            exit_ratio=self.exit_ratio.value,
            exit_ratio_uncertainty=_normal_uncertainty(self.exit_ratio),
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the bend as it appears in JSON results and in a calibration's file."""
        return {
            "number": self.number,
            "name": self.bend.name,
            "angle": self.bend.angle,
            "radius": self.bend.radius,
            "pipe_diameter": self.pipe_diameter,
            "inclinations": list(self.inclinations),
            "coefficient": self.coefficient.as_dict(),
            "exit_ratio": self.exit_ratio.as_dict(),
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "BendFit":
        """Rebuild a bend from the result of `as_dict`. Raise `FitError` if a field is missing or impossible."""
        if isinstance(saved, BendFit):
            return saved
        try:
            return cls._read(saved)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise FitError(Note("A bend in the calibration is damaged. Analyse its readings again.")) from None

    @classmethod
    def _read(cls, saved: Mapping[str, Any]) -> "BendFit":
        before, after = map(float, saved["inclinations"])
        radius = None if saved["radius"] is None else _non_negative(saved["radius"])
        fit = cls(
            number=int(saved.get("number", 0)),
            bend=Bend(name=str(saved["name"]), angle=_non_negative(saved["angle"]), radius=radius),
            pipe_diameter=_non_negative(saved["pipe_diameter"]),
            inclinations=(before, after),
            coefficient=_read_estimate(saved["coefficient"]),
            exit_ratio=_read_estimate(saved["exit_ratio"]),
        )
        if fit.pipe_diameter == 0 or fit.exit_ratio.value > 1:  # No bend speeds the solids up.
            raise ValueError
        return fit

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.as_dict())

    def __len__(self) -> int:
        return len(self.as_dict())


def _normal_uncertainty(estimate: Estimate) -> float:
    """Return the standard deviation of the normal distribution that has the same 95 % interval."""
    if estimate.low is None or estimate.high is None:
        return 0.0
    return (estimate.high - estimate.low) / (2 * NORMAL_95)


def _non_negative(saved: Any) -> float:
    value = float(saved)
    if not 0 <= value < math.inf:
        raise ValueError
    return value


@dataclass(frozen=True, eq=False)
class _SavedEstimate(Estimate):
    """An estimate from a file, which keeps its budget but not the contributions behind it."""

    saved_budget: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def budget(self) -> dict[str, float]:
        return dict(self.saved_budget)


def _read_estimate(saved: Mapping[str, Any]) -> Estimate:
    low = float(saved["low"])
    high = float(saved["high"])
    width = _non_negative(high - low)
    return _SavedEstimate(
        value=_non_negative(saved["value"]),
        stderr=_non_negative(saved.get("stderr") or width / (2 * NORMAL_95)),
        low=low,
        high=high,
        status=str(saved.get("status", "fitted")),
        saved_budget={name: _non_negative(share) for name, share in saved.get("budget", {}).items()},
    )
