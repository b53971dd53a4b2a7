"""The job of `calibrate`: a flow meter's coefficient, fitted against a reference flow."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rig
from correlations import Method
from correlations.prediction import span
from fitting import Fit, fit
from pneulab.jobs.analysis.campaign import Campaign
from pneulab.jobs.warnings import deduplicate_warnings
from pneulab.text.rounding import rounded
from pneulab_base.arrays import Floats
from pneulab_base.messages import Message, Note, message_fields
from rig.reduction.meters import kind_of
from rig.rigfile.records import FlowMeter

_NOTABLE_RANGE = 0.03  # This range of C, as a fraction, is twice the uncertainty that ISO 5167 allows a Venturi.
_CLEAR_TREND = 0.8  # A weaker correlation of C with ln Re may be scatter.
_FEWEST_FOR_TREND = 4  # Two points give the trend's two coefficients, and two more test them.
_NARROWEST_FOR_TREND = 1.3  # If the highest Re over the lowest is less than this, noise decides the slope.
_NOTABLE_EXPANSION = 0.01  # A smaller effect of the gas's expansion is within the error of a calibration.
_NEGLIGIBLE_ERROR = 1e-7  # A smaller standard error is rounding, from readings that were calculated.


def _flow_by_iso(ideal_flow_rate: Floats, expansibility: Floats, *, discharge_coefficient: float) -> Floats:
    """Return the flow Q = C·ε·Q₀ in m³/s, as in ISO 5167.

    Q₀ is the flow in m³/s of an ideal fluid at the meter's head, ε the expansibility, and C the discharge coefficient.
    """
    return discharge_coefficient * expansibility * ideal_flow_rate


def _flow_by_equation_35(ideal_flow_rate: Floats, area_ratio: Floats, *, calibration_coefficient: float) -> Floats:
    """Return a Venturi's flow Q = μ·√(1 + m)·Q₀ in m³/s, which is Kril and Chaltsev's equation 35.

    Q₀ is the ideal flow in m³/s, m the throat's area over the inlet's, and μ the calibration coefficient.
    """
    return calibration_coefficient * np.sqrt(1 + area_ratio) * ideal_flow_rate


def _flow_with_reynolds_trend(
    ideal_flow_rate: Floats,
    expansibility: Floats,
    reynolds: Floats,
    *,
    discharge_coefficient: float,
    reynolds_term: float,
    reference_reynolds: float,
) -> Floats:
    """Return the flow Q = (C + t·(1 − √(Re₀/Re)))·ε·Q₀ in m³/s.

    A boundary layer thins as 1/√Re, and the coefficient approaches its limit in the same way. C is its value at the
    `reference_reynolds` Re₀, and t is the `reynolds_term`. Q₀ and ε are as in `_flow_by_iso`.
    """
    coefficient = discharge_coefficient + reynolds_term * (1 - np.sqrt(reference_reynolds / reynolds))
    return coefficient * expansibility * ideal_flow_rate


@dataclass(frozen=True)
class MeterCalibration:
    """The result of `calibrate`: the same calibration in each of the forms that a rig file accepts."""

    fits: dict[str, Fit]  # by the rig file's key: `discharge_coefficient`, and for a Venturi `calibration_coefficient`
    warnings: tuple[str, ...]
    section: str = "venturi"  # the section of the rig file in which the result belongs

    @property
    def rig_lines(self) -> list[str]:
        """The text of each form for the rig file, which takes one of them. C against Re has several lines."""
        return ["\n".join(_rig_file_lines(form)) for form in self.fits.values()]

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab calibrate --json` prints: the first form's fit, with the parameters of all forms."""
        forms = [form.as_dict() for form in self.fits.values()]
        parameters = {name: value for form in forms for name, value in form["parameters"].items()}
        return forms[0] | {"parameters": parameters, "rig_lines": self.rig_lines, **message_fields(self.warnings)}


Venturi = MeterCalibration  # This is the name under which it was first released.


def calibrate(
    rig_file: str | Path | rig.Rig,
    *readings: str | Path,
    suspects: str = "drop",
    sheet: str | None = None,
    against_reynolds: bool = False,
) -> MeterCalibration:
    r"""Fit a flow meter's discharge coefficient C in Q = C·ε·Q₀ (ISO 5167), and a Venturi's μ of equation 35.

    Q is the reference flow, Q₀ the flow of an ideal fluid at the meter's head, and ε the expansibility.

    Parameters
    ----------
    rig_file
        The rig file's path, or a loaded rig.
    *readings
        Files that have a reference flow beside the meter's head.
    suspects
        What to do with suspected outliers: "drop", "keep" or "ignore".
    sheet
        The workbook's sheet, if it is not found by itself.
    against_reynolds
        Whether to fit how C changes with the meter's Reynolds number.

    Returns
    -------
    MeterCalibration
        It has the `fits`, and the `rig_lines` to put in the rig file.

    Examples
    --------
    >>> _ = Path("flows.csv").write_text("velocity [m/s],dh_venturi [mm]\n9.9,10\n22.1,50\n28.0,80", encoding="utf-8")
    >>> from pneulab import dataset
    >>> result = calibrate(dataset("kril-chaltsev-rig.toml"), "flows.csv")
    >>> print(f"{result.fits['calibration_coefficient'].theta[0]:.2f}")
    0.77
    """
    setup = rig_file if isinstance(rig_file, rig.Rig) else rig.load_rig(rig_file)
    reduction = rig.reduce_calibration(setup, rig.read_readings(setup, *readings, sheet=sheet))
    campaign = Campaign.of(setup, reduction)
    meter = setup.meter or FlowMeter()

    def fit_form(function: Callable[..., Floats], formula: str, starts: dict[str, float], **fixed: float) -> Fit:
        # A lone coefficient multiplies the whole flow, so its error is relative.
        factors = tuple(starts) if len(starts) == 1 else ()
        method = Method(meter.kind, function, "flow_rate", formula, refit=tuple(starts), starts=starts, factors=factors)
        return fit(method, campaign.points, fix=fixed, shifts=campaign.shifts, suspects=suspects)

    narrows_pipe = np.any(campaign.points["area_ratio"] > 0)  # An intake and a Pitot tube have no area ratio.
    ideal_flow = "A·m/√(1 − m²)·√(2Δp/ρ)" if narrows_pipe else "A·√(2Δp/ρ)"
    discharge_fit = fit_form(_flow_by_iso, f"Q = C·ε·{ideal_flow}", {"discharge_coefficient": 1.0})
    if against_reynolds:
        mean_coefficient = discharge_fit.parameters["discharge_coefficient"].value
        discharge_fit = fit_form(
            _flow_with_reynolds_trend,
            f"Q = (C + reynolds_term·(1 − √(reference_reynolds/Re)))·ε·{ideal_flow}",
            {"discharge_coefficient": mean_coefficient, "reynolds_term": 0.01},
            reference_reynolds=_reference_reynolds(campaign),
        )
    fits = {"discharge_coefficient": discharge_fit}
    if kind_of(meter).takes_calibration_coefficient and not against_reynolds:
        formula = "Q = μ·A·m/√(1 − m)·√(2Δp/ρ)"
        fits["calibration_coefficient"] = fit_form(_flow_by_equation_35, formula, {"calibration_coefficient": 1.0})

    warnings = [*campaign.warnings, *campaign.undeclared, *discharge_fit.warnings, *_coefficient_warnings(fits)]
    return MeterCalibration(fits, deduplicate_warnings(warnings), meter.section)


def _rig_file_lines(form: Fit) -> Iterator[str]:
    for key in form.free:
        value, stderr = form.parameters[key].value, form.parameters[key].stderr
        if stderr and stderr > _NEGLIGIBLE_ERROR:
            yield f'{key} = "{rounded(value, stderr)} ± {rounded(stderr, stderr)}"'
        else:
            yield f'{key} = "{rounded(value)}"'
    if "reynolds_term" in form.free:
        reynolds = form.problem.points["reynolds"]
        yield f"reference_reynolds = {form.parameters['reference_reynolds'].value:.0f}"
        yield f"min_reynolds = {reynolds.min():.0f}"
        yield f"max_reynolds = {reynolds.max():.0f}"


def _reference_reynolds(campaign: Campaign) -> float:
    """Return the Re at which C and its trend are nearly uncorrelated, so that the rig file can give each its own ±.

    It is the Re at the weighted mean of 1/√Re, rounded to three digits.
    """
    table = campaign.reduction.points[campaign.points["exclude"] == ""]
    reynolds = table["reynolds"].to_numpy()
    if reynolds.size < _FEWEST_FOR_TREND or reynolds.max() < _NARROWEST_FOR_TREND * reynolds.min():
        raise rig.InputError(
            Note(
                "C against Re takes {fewest} or more points, the fastest at least {ratio} times the slowest. "
                "Measure more widely, or fit one C.",
                fewest=_FEWEST_FOR_TREND,
                ratio=_NARROWEST_FOR_TREND,
            )
        )
    relative_errors = (table["discharge_coefficient_uncertainty"] / table["discharge_coefficient"]).to_numpy()
    weights = relative_errors**-2 if relative_errors.all() else None
    reference = np.average(reynolds**-0.5, weights=weights) ** -2
    return float(f"{reference:.3g}")


def _coefficient_warnings(fits: Mapping[str, Fit]) -> Iterator[Message]:
    discharge_fit = fits["discharge_coefficient"]
    coefficient = discharge_fit.parameters["discharge_coefficient"].value
    points = discharge_fit.problem.points
    if coefficient > 1:
        yield Message.danger(
            "coefficient-above-one",
            "C = {value:.4g} exceeds 1, which no meter's can: check the reference and the diameters.",
            value=coefficient,
        )

    by_point = points["discharge_coefficient"]
    varies = by_point.size >= _FEWEST_FOR_TREND and np.ptp(by_point) > _NOTABLE_RANGE * coefficient
    if varies and "reynolds_term" not in discharge_fit.free:
        correlation = np.corrcoef(by_point, np.log(points["reynolds"]))[0, 1]
        if abs(correlation) > _CLEAR_TREND:
            yield Message.warning(
                "coefficient-moves-with-flow",
                "C moves with the flow, over {values}: one value is only a mean. Fit its trend with the Reynolds "
                "number.",
                values=span(by_point.min(), by_point.max()),
            ).with_option("--against-reynolds")

    greatest_expansion = float(np.max(1 - points["expansibility"]))
    if "calibration_coefficient" in fits and greatest_expansion > _NOTABLE_EXPANSION:
        yield Message.warning(
            "expansibility-neglected",
            "The gas expands in the Venturi by enough to change the flow by up to {percent:.1f} %. C allows for "
            "that, and μ holds only its mean: use C.",
            percent=100 * greatest_expansion,
        )
