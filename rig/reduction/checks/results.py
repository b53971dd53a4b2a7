"""Checks of the reduced points, for results that suggest a wrong unit or lie beyond the range of the equations."""

from collections.abc import Mapping

import numpy as np

from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note
from rig.errors import Faults
from rig.reduction.checks import gas as gas_checks
from rig.reduction.checks import meter as meter_checks
from rig.reduction.model import Conditions, Model
from rig.reduction.state import LIGHTEST_LIQUID
from rig.text.names import FLOWS

_FASTEST_GAS = 300.0  # m/s: nearly the speed of sound
_FASTEST_LIQUID = 150.0  # m/s: a velocity head of over 100 bar
_COMPRESSIBLE = 0.02  # ρU²/p, which room air reaches at 41 m/s: about the error of a good measurement of λ
_LOWEST_FRICTION = 0.003  # half of the lowest λ on Moody's chart
_HIGHEST_FRICTION = 0.3  # four times the highest turbulent λ on Moody's chart
_HIGHEST_OVER_LAMINAR = 5  # a slow flow may exceed that λ, but not this multiple of 64/Re
_HIGHEST_LOADING = 200.0  # beyond even dense-phase conveying
_SAME_FLOW = 0.1  # two meters that are not calibrated agree within this fraction
_SAME_LOADING = 0.05  # a loading that was worked out by hand, with another density, agrees within this fraction
_LOWEST_COEFFICIENT = 0.5  # a sharp orifice, the lowest of real meters, has 0.6

Values = Mapping[str, FloatArray]


def check_results(model: Model, values: Values, faults: Faults, warnings: list[Message]) -> Model:
    """Check the points' `values`, and return the model with those points excluded that show no loss of pressure."""
    conditions = model.conditions(model.nominal_draw())
    gas_checks.check_gauge_columns(model, conditions, warnings)
    meter_checks.check_meter(model, conditions, faults, warnings)
    if model.kind == "calibration":
        _check_coefficient(model, values, warnings)
        return model

    _refuse_impossible_flow(model, conditions, values, faults)
    if model.kind == "pipe":
        _warn_of_compressibility(model, values, warnings)
    _compare_flows(model, conditions, warnings)
    _check_solids(model, values, warnings)
    if model.kind != "flow":
        gas_checks.check_pressures(model, conditions, warnings)
    if model.kind == "fitting":
        _check_fitting(model, values, warnings)
    if model.kind == "pipe":
        gas_checks.check_weight(model, values, warnings)
        model = _check_gradient(model, values["pressure_gradient"], faults, warnings)
        _check_friction(model, values, warnings)
    return model


def _refuse_impossible_flow(model: Model, conditions: Conditions, values: Values, faults: Faults) -> None:
    in_pipe = values["velocity"]
    fastest = np.maximum(in_pipe, meter_checks.throat_velocity(model, conditions))
    is_gas = values["fluid_density"] < LIGHTEST_LIQUID

    def too_fast(row: int) -> Note:
        where = Note("in the meter's throat") if fastest[row] > in_pipe[row] else Note("in the pipe")
        limit = Note("near or past the speed of sound") if is_gas[row] else Note("past what a liquid reaches")
        if not np.isfinite(fastest[row]):
            return Note("the velocity {where} is {limit}. Check the reading and its unit.", where=where, limit=limit)
        return Note(
            "the velocity {where} comes to {velocity:.4g} m/s, {limit}. Check the reading and its unit.",
            where=where,
            velocity=fastest[row],
            limit=limit,
        )

    model.points.refuse(fastest > np.where(is_gas, _FASTEST_GAS, _FASTEST_LIQUID), faults, too_fast)
    cause = Note("the pressure in the pipe comes out under 0. Check the units.")
    model.points.refuse(values["fluid_density"] <= 0, faults, cause)


def _warn_of_compressibility(model: Model, values: Values, warnings: list[Message]) -> None:
    """In isothermal flow, the fraction ρU²/p of the pressure gradient accelerates the expanding gas."""
    fraction = values["fluid_density"] * values["velocity"] ** 2 / values["pipe_pressure"]
    for place in model.points.places(fraction > _COMPRESSIBLE):
        warnings.append(
            Message.warning(
                "gas-compressible",
                "{place}: the gas is so fast that up to {percent:.0f} % of the loss goes into its own acceleration. "
                "The equations take it as incompressible along the test length, and count that as friction.",
                place=place,
                percent=100 * float(np.nanmax(fraction[model.points.in_use])),
            )
        )


def _check_gradient(model: Model, gradient: FloatArray, faults: Faults, warnings: list[Message]) -> Model:
    """Refuse points at which the pressure does not fall. In a riser where only some do not, exclude those instead.

    At a slow point in a riser, the loss is the small difference of two large numbers. Noise alone can make it negative.
    """
    points = model.points
    without_loss = (gradient <= 0) & points.in_use
    some_have_loss = (points.in_use & ~without_loss).any()
    if model.reads_fluid_weight and some_have_loss:
        for place in points.places(without_loss):
            warnings.append(
                Message.warning(
                    "no-loss-beyond-weight",
                    "{place}: left out, since no loss remains once the fluid's weight is taken off.",
                    place=place,
                )
            )
        reasons = points.columns["exclude"].astype(object)
        for row in np.flatnonzero(without_loss):  # one at a time, or numpy would turn the note into a plain string
            reasons[row] = Note("no loss beyond the fluid's weight")
        return model.with_columns(exclude=reasons)
    if not faults:  # an earlier fault is the likely cause, and says more
        cause = Note(
            "the pressure does not fall along the pipe. Check the readings, their zeros and includes_gas_weight."
        )
        points.refuse(without_loss, faults, cause)
        cause = Note("fewer than two taps were read in the straight, developed part.")
        points.refuse(np.isnan(gradient), faults, cause)
    return model


def _check_friction(model: Model, values: Values, warnings: list[Message]) -> None:
    friction = values["friction_factor"]
    highest = np.maximum(_HIGHEST_FRICTION, _HIGHEST_OVER_LAMINAR * 64 / values["reynolds"])
    too_high = (values["solids_rate"] == 0) & (friction > highest)
    for place in model.points.places(too_high | (friction < _LOWEST_FRICTION)):
        warnings.append(
            Message.danger(
                "friction-factor-implausible",
                "{place}: the friction factor is far from that of any pipe. "
                "Check the units of the readings, the bore and the test length.",
                place=place,
            )
        )


def _compare_flows(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    """Warn where a row gives the flow in two ways that disagree."""
    names = [name for name in ("venturi", *FLOWS) if name in model.channels]
    if len(names) < 2:
        return
    draw = model.nominal_draw()
    flows = [model.per_point(model.flow_rate_from(name, draw, conditions)) for name in names]
    for place in model.points.places(np.fmax.reduce(flows) > (1 + _SAME_FLOW) * np.fmin.reduce(flows)):
        warnings.append(
            Message.danger(
                "flows-disagree",
                "{place}: two measures of the flow differ by over {percent:.0f} %. "
                "Check both, and ignore the wrong one.",
                place=place,
                percent=100 * _SAME_FLOW,
            )
        )


def _check_solids(model: Model, values: Values, warnings: list[Message]) -> None:
    points = model.points
    loading = values["loading"]
    for place in points.places(loading > _HIGHEST_LOADING):
        warnings.append(
            Message.warning(
                "loading-implausible",
                "{place}: the loading is over 200. Check the unit of the solids rate.",
                place=place,
            )
        )
    for place in points.places(np.abs(points.get("loading") - loading) > _SAME_LOADING * loading):
        warnings.append(
            Message.danger(
                "loading-disagrees",
                "{place}: the column loading disagrees with the solids rate, which was used. Check both, and the flow.",
                place=place,
            )
        )
    if "flow_area" in values and (loading > 0).any():
        warnings.append(
            Message.warning(
                "solids-in-duct",
                "The conveying methods are for round pipes. They, and the calibrations, take the duct as a pipe of its "
                "hydraulic diameter with the same velocity and loading, and so with a smaller solids rate.",
            )
        )


def _check_fitting(model: Model, values: Values, warnings: list[Message]) -> None:
    fitting = model.rig.fitting
    if fitting and not fitting.friction_factor and (model.pipes.have("test_length") or fitting.outlet_length):
        warnings.append(
            Message.note(
                "fitting-friction-assumed",
                "The friction of the straight pipe between the taps was taken off by Colebrook's law, or 64/Re. "
                "If you have measured the straight pipe's λ, give it.",
            ).with_field("fitting.friction_factor")
        )
    for place in model.points.places(values["loss_coefficient"] < 0):
        warnings.append(
            Message.danger(
                "fitting-gains-pressure",
                "{place}: the loss coefficient is negative. "
                "Check the reading's sign, the bores and the straight lengths.",
                place=place,
            )
        )


def _check_coefficient(model: Model, values: Values, warnings: list[Message]) -> None:
    coefficients = values["discharge_coefficient"][model.points.in_use]
    if not coefficients.size:
        return
    median = float(np.median(coefficients))
    if not _LOWEST_COEFFICIENT < median <= 1:
        warnings.append(
            Message.danger(
                "measured-coefficient-implausible",
                "The measured discharge coefficient C = {c:.4g} is outside 0.5 to 1, where real meters lie. "
                "Check the reference flow, the throat and the units.",
                c=median,
            )
        )
