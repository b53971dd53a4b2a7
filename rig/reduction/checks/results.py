"""Results that point to a wrong unit, or that lie beyond what the equations hold for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.reduction.checks import gas as gas_checks
from rig.reduction.checks import meter as meter_checks
from rig.reduction.draw import Array, Draw
from rig.reduction.model import Conditions, Model
from rig.reduction.prepare import with_columns
from rig.reduction.state import LIQUID
from rig.text.names import FLOWS

_FASTEST_GAS, _FASTEST_LIQUID = 300.0, 150.0  # m/s: nearly sonic; a head of over 100 bar
_COMPRESSIBLE = 0.02  # ρU²/p, which room air reaches at 41 m/s: about the error of a good measurement of λ
_LOWEST_FRICTION, _HIGHEST_FRICTION = 0.003, 0.3  # half and four times the ends of Moody's chart
_HIGHEST_LOADING = 200.0  # beyond dense-phase conveying
_SAME_FLOW = 0.1  # two meters that are not calibrated agree within this
_SAME_LOADING = 0.05  # a loading that was worked out by hand, with another density, agrees within this
_LOWEST_COEFFICIENT = 0.5  # a sharp orifice has 0.6


def check_results(model: Model, values: Mapping[str, Array], faults: Faults, warnings: list[Message]) -> Model:
    """The model, with the points excluded that show no loss of pressure."""
    conditions = model.conditions(Draw(model.points.columns))
    gas_checks.check_gauge_columns(model, conditions, warnings)
    meter_checks.check_meter(model, conditions, faults, warnings)
    if model.kind == "calibration":
        _check_coefficient(model, values, warnings)
        return model
    _check_velocity(model, conditions, values, faults, warnings)
    _check_flows(model, conditions, warnings)
    _check_solids(model, values, warnings)
    if model.kind != "flow":
        gas_checks.check_pressures(model, conditions, warnings)
    if model.kind == "fitting":
        _check_fitting(model, values, warnings)
    if model.kind == "pipe":
        gas_checks.check_weight(model, values, warnings)
        model = _without_rising(model, values["pressure_gradient"], faults, warnings)
        _check_friction(model, values, warnings)
    return model


def _check_velocity(
    model: Model, conditions: Conditions, values: Mapping[str, Array], faults: Faults, warnings: list[Message]
) -> None:
    points, velocity, gas = model.points, values["velocity"], values["fluid_density"] < LIQUID
    fastest = np.maximum(velocity, meter_checks.throat_velocity(model, conditions))

    def too_fast(row: int) -> str:
        where = "in the meter's throat" if fastest[row] > velocity[row] else "in the pipe"
        speed = f"comes to {fastest[row]:.4g} m/s," if np.isfinite(fastest[row]) else "is"
        limit = "near or past the speed of sound" if gas[row] else "past what a liquid reaches"
        return f"the velocity {where} {speed} {limit}. Check the reading and its unit."

    points.refuse(fastest > np.where(gas, _FASTEST_GAS, _FASTEST_LIQUID), faults, too_fast)
    points.refuse(values["fluid_density"] <= 0, faults, "the pressure in the pipe comes out under 0. Check the units.")
    share = values["fluid_density"] * velocity**2 / values["pipe_pressure"]
    warnings += [
        Message.warning(
            "gas-compressible",
            "{place}: the gas is so fast that up to {percent:.0f} % of the loss goes into its own acceleration. The "
            "equations take it as incompressible along the test length, and count that as friction.",
            place=place,
            percent=100 * float(np.nanmax(share[points.in_use])),
        )
        for place in points.places((share > _COMPRESSIBLE) & (model.kind == "pipe"))
    ]


def _without_rising(model: Model, gradient: Array, faults: Faults, warnings: list[Message]) -> Model:
    """A slow point in a riser is the small difference of two numbers, and may come out negative by noise alone."""
    points = model.points
    rising = (gradient <= 0) & points.in_use
    if model.rig.pipe.includes_gas_weight and model.pipes.have("inclination") and (rising != points.in_use).any():
        warnings += [
            Message.warning(
                "no-loss-beyond-weight",
                "{place}: left out, since no loss remains once the fluid's weight is taken off.",
                place=place,
            )
            for place in points.places(rising)
        ]
        reason = Note("no loss beyond the fluid's weight")
        reasons = [reason if mark else own for mark, own in zip(rising, points.columns["exclude"], strict=True)]
        return with_columns(model, exclude=np.array(reasons, dtype=object))
    if not faults:
        cause = "the pressure does not fall along the pipe. Check the readings, their zeros and includes_gas_weight."
        points.refuse(rising, faults, cause)
        points.refuse(np.isnan(gradient), faults, "fewer than two taps were read in the straight, developed part.")
    return model


def _check_friction(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    points = model.points
    friction = values["friction_factor"]
    high = (values["solids_rate"] == 0) & (friction > np.maximum(_HIGHEST_FRICTION, 5 * 64 / values["reynolds"]))
    warnings += [
        Message.danger(
            "friction-factor-implausible",
            "{place}: the friction factor is far from that of any pipe. "
            "Check the units of the readings, the bore and the test length.",
            place=place,
        )
        for place in points.places(high | (friction < _LOWEST_FRICTION))
    ]


def _check_flows(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    if len(names := [name for name in ("venturi", *FLOWS) if name in model.channels]) < 2:
        return
    draw = Draw(model.points.columns)
    flows = [
        replace(model, channels={name: model.channels[name]}).flow_rate("venturi", draw, conditions) for name in names
    ]
    warnings += [
        Message.danger(
            "flows-disagree",
            "{place}: two measures of the flow differ by over {percent:.0f} %. Check both, and ignore the wrong one.",
            place=place,
            percent=100 * _SAME_FLOW,
        )
        for place in model.points.places(np.fmax.reduce(flows) > (1 + _SAME_FLOW) * np.fmin.reduce(flows))
    ]


def _check_solids(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    points, loading = model.points, values["loading"]
    warnings += [
        Message.warning(
            "loading-implausible", "{place}: the loading is over 200. Check the unit of the solids rate.", place=place
        )
        for place in points.places(loading > _HIGHEST_LOADING)
    ]
    warnings += [
        Message.danger(
            "loading-disagrees",
            "{place}: the column loading disagrees with the solids rate, which was used. Check both, and the flow.",
            place=place,
        )
        for place in points.places(np.abs(points.get("loading") - loading) > _SAME_LOADING * loading)
    ]
    if "flow_area" in values and (loading > 0).any():
        warnings.append(
            Message.warning(
                "solids-in-duct",
                "The conveying methods are for round pipes. They, and the calibrations, take the duct as a pipe of its "
                "hydraulic diameter with the same velocity and loading, and so with a smaller solids rate.",
            )
        )


def _check_fitting(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    fitting = model.rig.fitting
    if fitting and not fitting.friction_factor and (model.pipes.have("test_length") or fitting.outlet_length):
        warnings.append(
            Message.note(
                "fitting-friction-assumed",
                "The friction of the straight pipe between the taps was taken off by Colebrook's law, or 64/Re. "
                "For a measured one, give friction_factor under [fitting].",
            )
        )
    warnings += [
        Message.danger(
            "fitting-gains-pressure",
            "{place}: the loss coefficient is negative. Check the reading's sign, the bores and the straight lengths.",
            place=place,
        )
        for place in model.points.places(values["loss_coefficient"] < 0)
    ]


def _check_coefficient(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    used = values["discharge_coefficient"][model.points.in_use]
    if used.size and not _LOWEST_COEFFICIENT < (typical := float(np.median(used))) <= 1:
        warnings.append(
            Message.danger(
                "measured-coefficient-implausible",
                "The measured discharge coefficient C = {c:.4g} is outside 0.5 to 1, where real meters lie. "
                "Check the reference flow, the throat and the units.",
                c=typical,
            )
        )
