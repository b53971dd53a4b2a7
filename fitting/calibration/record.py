"""The content of a calibration. The subclass `Calibration` adds the ways to make, save and use one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from correlations.method import Method
from fitting.calibration.bends import BendFit
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.misfit import Misfit
from fitting.calibration.scaleup import BORE_EXPONENT_UNCERTAINTY
from fitting.uncertainty import JointUncertainty

FORMAT = 2  # of the files that are written


@dataclass(frozen=True, eq=False)
class CalibrationRecord:
    """A fitted method, with its uncertainty and the pipe and material on which it was measured.

    Attributes
    ----------
    method : Method
        The method with its coefficients, its measured ranges and its helpers, such as the pipe's friction law.
    spread : JointUncertainty
        The uncertainty of the coefficients, of the helpers' coefficients, and of the material's constants.
    conditions : mapping
        The pipe, gas and particles, in SI. They serve as inputs unless a prediction gives others.
    mean_error : float or None
        The mean relative error on the points that were fitted.
    warnings : tuple of str
        The warnings of the fit, which predictions repeat.
    provenance : mapping
        The input files and the versions of the programs.
    pressure : float or None
        The absolute pressure (Pa) at which the gas had the density in `conditions`.
    misfit : Misfit
        How far the method misses its own points, beyond their errors.
    bore_doubt : float
        The uncertainty, at 95 %, of the exponent with which the solids' loss depends on the bore.
    rivals : tuple of Method
        Other refits that meet the same points about as well, or better.
    critical : CriticalCurve
        The measured critical velocities.
    laws : tuple of Calibration
        The friction law of each test pipe, if there were several.
    bends : tuple of BendFit
        The bends that were measured with this material.
    format : int
        The format of the file that it came from.
    named_law : bool
        True if the user chose the friction law, so that a given roughness does not replace it.
    """

    method: Method
    spread: JointUncertainty = field(default_factory=JointUncertainty)
    conditions: Mapping[str, float] = field(default_factory=dict)
    mean_error: float | None = None
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    pressure: float | None = None
    misfit: Misfit = field(default_factory=Misfit)
    bore_doubt: float = BORE_EXPONENT_UNCERTAINTY
    rivals: tuple[Method, ...] = ()
    critical: CriticalCurve = field(default_factory=CriticalCurve)
    laws: tuple[Self, ...] = ()
    bends: tuple[BendFit, ...] = ()
    format: int = FORMAT
    named_law: bool = False

    def __post_init__(self) -> None:
        # A bend may also be given as the mapping that a file holds.
        object.__setattr__(self, "bends", tuple(map(BendFit.from_dict, self.bends)))

    def using(self, other: "CalibrationRecord") -> Self:
        """Return the calibration with another friction law, slip model or saltation formula, and its uncertainty."""
        output = other.method.output
        is_law = output == "friction_factor"

        # The uncertainty of whatever gave this quantity before is dropped: a condition, or another helper.
        kept_names = [name for name in self.spread.values if name != output]
        if old_helper := self.method.helper(output):
            kept_names = [name for name in kept_names if not name.startswith(f"{old_helper.name}.")]
        kept = self.spread.only(kept_names)

        # The new helper's coefficients are added as `helper.name`, except for any that are already there.
        added = other.spread.only(other.method.settings)
        qualified = {
            name if "." in name else f"{other.method.name}.{name}": value for name, value in added.values.items()
        }
        added = replace(added, values=qualified).only(qualified.keys() - kept.values.keys())
        return replace(
            self,
            method=self.method.using(other.method),
            spread=kept.joined(added),
            conditions={name: value for name, value in self.conditions.items() if name != output},
            rivals=tuple(rival.using(other.method) for rival in self.rivals),
            laws=() if is_law else self.laws,
            named_law=self.named_law or is_law,
        )


def with_values(calibration: CalibrationRecord, values: Mapping[str, Any]) -> CalibrationRecord:
    """Return the calibration with these coefficients, helpers' values (`helper.name`) and conditions changed."""
    helpers = []
    for helper in calibration.method.helpers:
        prefix = f"{helper.name}."
        of_helper = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
        helpers.append(helper.with_values(**of_helper))
    of_method = {
        name: value for name, value in values.items() if "." not in name and name in calibration.method.settings
    }
    return replace(
        calibration,
        method=replace(calibration.method.with_values(**of_method), helpers=tuple(helpers)),
        conditions={name: values.get(name, value) for name, value in calibration.conditions.items()},
    )
