"""Calibrating the Venturi against a reference flow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rig
from correlations import Method
from correlations.messages import Message, message_fields
from correlations.prediction import span
from correlations.quantities import Array
from fitting import Fit, fit
from pneulab.jobs.campaign import Campaign
from pneulab.text.rounding import rounded

_NOTABLE_RANGE = 0.03  # of C over the points: twice what ISO 5167 allows a Venturi
_CLEAR_TREND = 0.8  # the correlation of C with ln Re


def _by_iso(ideal_flow_rate: Array, *, discharge_coefficient: float) -> Array:
    return discharge_coefficient * ideal_flow_rate


def _by_equation_35(ideal_flow_rate: Array, area_ratio: Array, *, calibration_coefficient: float) -> Array:
    return calibration_coefficient * np.sqrt(1 + area_ratio) * ideal_flow_rate


_FORMS: dict[str, Any] = {
    "discharge_coefficient": (_by_iso, "Q = C·A·m/√(1 − m²)·√(2Δp/ρ)"),
    "calibration_coefficient": (_by_equation_35, "Q = μ·A·m/√(1 − m)·√(2Δp/ρ)"),
}


@dataclass(frozen=True)
class Venturi:
    """The same calibration in both of its forms, by rig key."""

    fits: dict[str, Fit]
    warnings: tuple[str, ...]

    @property
    def rig_lines(self) -> list[str]:
        """For the rig file's [venturi] section, which takes one of them."""
        lines = []
        for key, each in self.fits.items():
            value, stderr = each.parameters[key].value, each.parameters[key].stderr
            known = stderr and stderr > 1e-7
            text = f"{rounded(value, stderr)} ± {rounded(stderr, stderr)}" if known else rounded(value)
            lines.append(f'{key} = "{text}"')
        return lines

    def as_dict(self) -> dict[str, Any]:
        iso, paper = (each.as_dict() for each in self.fits.values())
        parameters = iso["parameters"] | paper["parameters"]
        return iso | {"parameters": parameters, "rig_lines": self.rig_lines, **message_fields(self.warnings)}


def calibrate(rig_file: str | Path, *readings: str | Path, suspects: str = "drop", sheet: str | None = None) -> Venturi:
    """The Venturi's C and μ, from readings that have a reference flow beside the Venturi's."""
    setup = rig.load_rig(rig_file)
    reduction = rig.reduce_calibration(setup, rig.read_readings(setup, *readings, sheet=sheet))
    campaign = Campaign.of(setup, reduction)
    fits = {}
    for key, (function, formula) in _FORMS.items():
        method = Method("venturi", function, "flow_rate", formula, refit=(key,), starts={key: 1.0}, factors=(key,))
        fits[key] = fit(method, campaign.points, shifts=campaign.shifts, suspects=suspects)
    iso = fits["discharge_coefficient"]
    warnings = [*campaign.warnings, *iso.warnings]
    if (value := iso.parameters["discharge_coefficient"].value) > 1:
        warnings.append(
            Message.danger(
                "coefficient-above-one",
                "C = {value:.4g} exceeds 1, which no Venturi can: check the reference and the diameters.",
                value=value,
            )
        )
    measured, reynolds = (iso.problem.points[name] for name in ("discharge_coefficient", "reynolds"))
    if (
        np.ptp(measured) > _NOTABLE_RANGE * value
        and measured.size > 3
        and abs(np.corrcoef(measured, np.log(reynolds))[0, 1]) > _CLEAR_TREND
    ):
        warnings.append(
            Message.warning(
                "coefficient-moves-with-flow",
                "C moves with the flow, over {values}: one value is only a mean.",
                values=span(measured.min(), measured.max()),
            )
        )
    return Venturi(fits, tuple(dict.fromkeys(warnings)))
