"""Calibrating a flow meter against a reference flow."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rig
from correlations import Method
from correlations.prediction import span
from correlations.quantities import Array
from fitting import Fit, fit
from pneulab.jobs.analysis.campaign import Campaign, deduplicate_warnings
from pneulab.text.rounding import rounded
from pneulab_base.messages import Message, message_fields

_NOTABLE_RANGE = 0.03  # of C over the points: twice what ISO 5167 allows a Venturi
_CLEAR_TREND = 0.8  # the correlation of C with ln Re
_FEWEST_FOR_LAW = 4  # points: two coefficients, and two more to judge them by
_NARROWEST_FOR_LAW = 1.3  # the highest Re over the lowest: in less, noise decides the slope
_NOTABLE_EXPANSION = 0.01


def _by_iso(ideal_flow_rate: Array, expansibility: Array, *, discharge_coefficient: float) -> Array:
    return discharge_coefficient * expansibility * ideal_flow_rate


def _by_equation_35(ideal_flow_rate: Array, area_ratio: Array, *, calibration_coefficient: float) -> Array:
    return calibration_coefficient * np.sqrt(1 + area_ratio) * ideal_flow_rate


def _against_reynolds(
    ideal_flow_rate: Array,
    expansibility: Array,
    reynolds: Array,
    *,
    discharge_coefficient: float,
    reynolds_term: float,
    reference_reynolds: float,
) -> Array:
    """A boundary layer thins as 1/√Re, and C approaches its limit in step."""
    coefficient = discharge_coefficient + reynolds_term * (1 - np.sqrt(reference_reynolds / reynolds))
    return coefficient * expansibility * ideal_flow_rate


@dataclass(frozen=True)
class MeterCalibration:
    """The same calibration in each of its forms, by rig key: C, and for a Venturi μ too."""

    fits: dict[str, Fit]
    warnings: tuple[str, ...]
    section: str = "venturi"
    """Of the rig file, where the result goes."""

    @property
    def rig_lines(self) -> list[str]:
        """What to put in the rig file, which takes one of these. C against Re is one entry of several lines."""
        return ["\n".join(_lines(form)) for form in self.fits.values()]

    def as_dict(self) -> dict[str, Any]:
        forms = [form.as_dict() for form in self.fits.values()]
        parameters = {name: value for form in forms for name, value in form["parameters"].items()}
        return forms[0] | {"parameters": parameters, "rig_lines": self.rig_lines, **message_fields(self.warnings)}


Venturi = MeterCalibration  # its name in the first release


def _lines(form: Fit) -> list[str]:
    lines = []
    for key in form.free:
        value, stderr = form.parameters[key].value, form.parameters[key].stderr
        known = stderr and stderr > 1e-7
        text = f"{rounded(value, stderr)} ± {rounded(stderr, stderr)}" if known else rounded(value)
        lines.append(f'{key} = "{text}"')
    if "reynolds_term" in form.free:
        reynolds = form.problem.points["reynolds"]
        limits = {
            "reference": form.parameters["reference_reynolds"].value,
            "min": reynolds.min(),
            "max": reynolds.max(),
        }
        lines += [f"{name}_reynolds = {value:.0f}" for name, value in limits.items()]
    return lines


def calibrate(
    rig_file: str | Path | rig.Rig,
    *readings: str | Path,
    suspects: str = "drop",
    sheet: str | None = None,
    against_reynolds: bool = False,
) -> MeterCalibration:
    r"""A meter's discharge coefficient C, and a Venturi's μ, from readings that have a reference flow beside its head.

    With `against_reynolds`, C follows the meter's Reynolds number. `suspects` is "drop", "keep" or "ignore", for
    suspected outliers. The result has the `fits`, and `rig_lines` to put in the rig file:

    >>> _ = Path("flows.csv").write_text("velocity [m/s],dh_venturi [mm]\n9.9,10\n22.1,50\n28.0,80", encoding="utf-8")
    >>> from pneulab import dataset
    >>> result = calibrate(dataset("kril-chaltsev-rig.toml"), "flows.csv")
    >>> print(f"{result.fits['calibration_coefficient'].theta[0]:.2f}")
    0.77
    """
    setup = rig_file if isinstance(rig_file, rig.Rig) else rig.load_rig(rig_file)
    reduction = rig.reduce_calibration(setup, rig.read_readings(setup, *readings, sheet=sheet))
    campaign = Campaign.of(setup, reduction)
    kind, section = (setup.meter.kind, setup.meter.section) if setup.meter else ("venturi", "venturi")

    def fitted(function: Callable[..., Array], formula: str, starts: dict[str, float], **fixed: float) -> Fit:
        factors = tuple(starts) if len(starts) == 1 else ()
        method = Method(kind, function, "flow_rate", formula, refit=tuple(starts), starts=starts, factors=factors)
        return fit(method, campaign.points, fix=fixed, shifts=campaign.shifts, suspects=suspects)

    ideal = "A·√(2Δp/ρ)" if kind in ("bell-mouth", "pitot") else "A·m/√(1 − m²)·√(2Δp/ρ)"
    iso = fitted(_by_iso, f"Q = C·ε·{ideal}", {"discharge_coefficient": 1.0})
    if against_reynolds:
        starts = {"discharge_coefficient": iso.parameters["discharge_coefficient"].value, "reynolds_term": 0.01}
        formula = f"Q = (C + reynolds_term·(1 − √(reference_reynolds/Re)))·ε·{ideal}"
        iso = fitted(_against_reynolds, formula, starts, reference_reynolds=_middle_reynolds(campaign))
    fits = {"discharge_coefficient": iso}
    if kind == "venturi" and not against_reynolds:
        starts = {"calibration_coefficient": 1.0}
        fits["calibration_coefficient"] = fitted(_by_equation_35, "Q = μ·A·m/√(1 − m)·√(2Δp/ρ)", starts)
    warnings = [*campaign.warnings, *campaign.undeclared, *iso.warnings, *_doubts(fits)]
    return MeterCalibration(fits, deduplicate_warnings(warnings), section)


def _middle_reynolds(campaign: Campaign) -> float:
    """The Re at which C and its trend are nearly uncorrelated, so that the rig file can give each its own ±."""
    table = campaign.reduction.points[campaign.points["exclude"] == ""]
    reynolds = table["reynolds"].to_numpy()
    if reynolds.size < _FEWEST_FOR_LAW or reynolds.max() < _NARROWEST_FOR_LAW * reynolds.min():
        raise rig.InputError(
            f"C against Re takes {_FEWEST_FOR_LAW} or more points, the fastest at least {_NARROWEST_FOR_LAW} times "
            "the slowest. Measure more widely, or fit one C."
        )
    errors = (table["discharge_coefficient_uncertainty"] / table["discharge_coefficient"]).to_numpy()
    weights = errors**-2 if errors.all() else None
    return float(f"{np.average(reynolds**-0.5, weights=weights) ** -2:.3g}")


def _doubts(fits: dict[str, Fit]) -> list[Message]:
    iso, doubts = fits["discharge_coefficient"], []
    value, points = iso.parameters["discharge_coefficient"].value, iso.problem.points
    measured, expansion = points["discharge_coefficient"], 1 - points["expansibility"]
    if value > 1:
        doubts.append(
            Message.danger(
                "coefficient-above-one",
                "C = {value:.4g} exceeds 1, which no meter's can: check the reference and the diameters.",
                value=value,
            )
        )
    moves = len(iso.free) == 1 and measured.size >= _FEWEST_FOR_LAW and np.ptp(measured) > _NOTABLE_RANGE * value
    if moves and abs(np.corrcoef(measured, np.log(points["reynolds"]))[0, 1]) > _CLEAR_TREND:
        doubts.append(
            Message.warning(
                "coefficient-moves-with-flow",
                "C moves with the flow, over {values}: one value is only a mean. --against-reynolds fits its trend.",
                values=span(measured.min(), measured.max()),
            )
        )
    if "calibration_coefficient" in fits and expansion.max() > _NOTABLE_EXPANSION:
        doubts.append(
            Message.warning(
                "expansibility-neglected",
                "The gas expands in the Venturi by enough to change the flow by up to {percent:.1f} %. C allows for "
                "that, and μ holds only its mean: use C.",
                percent=100 * float(expansion.max()),
            )
        )
    return doubts
