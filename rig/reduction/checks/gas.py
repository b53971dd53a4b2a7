"""Warnings for a gas whose pressure, expansion or weight matters more than the readings allow for."""

from collections.abc import Mapping

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, Remedy
from pneulab_base.tolerances import TURBULENT_REYNOLDS
from rig.reduction import meters
from rig.reduction.checks import NOTABLE_ERROR, level_of_error
from rig.reduction.model import Conditions, Model
from rig.text.units import GRAVITY

_NEAR_BAROMETER = 0.1  # a gauge pressure that is always within this fraction of one atmosphere may be absolute
_VELOCITY_EXPONENTS = np.linspace(1.7, 2.0, 7)  # a turbulent gradient goes as U^1.75 when smooth, and U² when rough
_CLEARLY_BETTER = 0.5  # one explanation is preferred only if its misfit is under this fraction of the other's
_FEWEST_VELOCITIES = 3  # a power law with a free factor and exponent fits fewer, whatever they are


def check_pressures(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    """Warn where a gauge pressure is missing, though the readings show that the gas is not at the barometer's."""
    ambient = conditions.ambient
    upstream_pressure = model.upstream_pressure(model.nominal_draw(), ambient)
    pipe_is_known = ~np.isnan(model.points.get("pipe_gauge_pressure"))
    if model.rig.pipe.static_pressures:
        pipe_is_known |= ~np.isnan(upstream_pressure)
    relative_change = _pressure_change(model, conditions, upstream_pressure) / ambient.pressure
    _warn_of_missing(model, "pipe_gauge_pressure", np.where(pipe_is_known, 0.0, relative_change), warnings)

    if _flow_needs_meter_pressure(model):
        only_pipe_is_known = pipe_is_known & np.isnan(model.points.get("meter_gauge_pressure"))
        relative_change = np.abs(conditions.in_pipe.pressure / ambient.pressure - 1)
        _warn_of_missing(model, "meter_gauge_pressure", np.where(only_pipe_is_known, relative_change, 0.0), warnings)


def _pressure_change(model: Model, conditions: Conditions, upstream_pressure: FloatArray) -> FloatArray:
    """Estimate, from all the readings, how far the pressure in the test section is from the barometer's, Pa."""
    draw = model.nominal_draw()
    losses = np.abs(np.nan_to_num(conditions.drop)) / 2  # as far as the middle of the test length
    if model.developed is not None:
        drop_over_taps = np.fmax.reduce(np.abs(model.tap_pressures(draw)), axis=-1)
        losses = np.fmax(losses, drop_over_taps / 2)
    if meter := model.meter_in_use:
        area_ratio = meters.passage_of(model.rig, meter, draw).area_ratio
        meter_drop = np.nan_to_num(model.read("venturi", draw, conditions.ambient))
        losses = losses + meters.kind_of(meter).permanent_loss(area_ratio) * meter_drop
    # The upstream reading may be a gauge pressure or an absolute one; take whichever is the smaller change.
    upstream_change = np.minimum(np.abs(upstream_pressure), np.abs(upstream_pressure - conditions.ambient.pressure))
    return np.fmax(np.fmax(losses, upstream_change), np.abs(model.points.get("meter_gauge_pressure")))


def _flow_needs_meter_pressure(model: Model) -> bool:
    """A volume needs the pressure at which it was measured. A velocity, a mass and an intake from the room do not."""
    if "flow_rate" in model.channels or "volume" in model.channels:
        return True
    meter = model.meter_in_use
    return meter is not None and not meters.kind_of(meter).draws_from_room


def _warn_of_missing(model: Model, column: str, relative_change: FloatArray, warnings: list[Message]) -> None:
    for place in model.points.places(relative_change > NOTABLE_ERROR):
        largest = float(np.nanmax(relative_change[model.points.in_use]))
        warnings.append(
            Message.of(
                level_of_error(largest),
                "gauge-pressure-missing",
                "{place}: the readings show that the gas's pressure changes along the rig, by {percent:.0f} % or so, "
                "and the velocity with it. The barometer's was used, for want of a column {column}.",
                place=place,
                percent=100 * largest,
                column=column,
            )
        )


def check_gauge_columns(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    """Warn of a gauge pressure that looks absolute, and of a dense gas whose pressure is not known."""
    points = model.points
    ambient = conditions.ambient
    for column in ("meter_gauge_pressure", "pipe_gauge_pressure"):
        in_atmospheres = (points.get(column) / ambient.pressure)[points.in_use]
        if in_atmospheres.size and (np.abs(in_atmospheres - 1) < _NEAR_BAROMETER).all():
            warnings.append(
                Message.warning(
                    "gauge-pressure-looks-absolute",
                    "{column} is close to the barometer's pressure in every row, and was added to it. If it is "
                    "absolute, give that column an offset which takes the barometer's pressure off.",
                    column=column,
                )
            )
    if (ambient.is_gas_of_unknown_pressure & points.in_use).any():
        warnings.append(
            Message.warning(
                "pressure-unknown",
                "The gas is denser than room air and its pressure is not given, so it was taken as incompressible.",
            ).with_remedy(Remedy(Note("Give the gas's absolute pressure"), "fluid.pressure"))
        )


def check_weight(model: Model, values: Mapping[str, FloatArray], warnings: list[Message]) -> None:
    """In an inclined pipe, test the rig file's includes_gas_weight against the clean points.

    The gradient is worked out both ways, with the fluid's weight taken off and left in. The right one looks like
    turbulent friction, which vanishes at no flow.
    """
    if "inclination" not in values:
        return
    includes_weight = model.rig.pipe.includes_gas_weight
    gradient = values["pressure_gradient"]
    weight = values["fluid_density"] * GRAVITY * np.sin(values["inclination"])
    relative_weight = np.abs(weight / gradient)
    removed_by_zero = np.asarray(model.zero_includes_weight)
    affected = model.points.in_use & ~removed_by_zero & (relative_weight > NOTABLE_ERROR)
    if not affected.any():
        return

    alternative = gradient + weight if includes_weight else gradient - weight
    clean = affected & (values["solids_rate"] == 0) & (values["reynolds"] > TURBULENT_REYNOLDS)
    misfit, alternative_misfit = _misfits_of_both(model, clean, values["velocity"], gradient, alternative)
    is_contradicted = alternative_misfit < _CLEARLY_BETTER * misfit
    is_confirmed = misfit < _CLEARLY_BETTER * alternative_misfit
    typical_weight = float(np.median(np.abs(weight[affected])))
    if is_contradicted and includes_weight:
        warnings.append(
            Message.danger(
                "gas-weight-not-in-readings",
                "The clean points do not seem to hold the fluid's weight, ρ·g·sin α = {weight:.4g} Pa/m, which "
                "was taken off them. A manometer whose leads hold that fluid does not read it.",
                weight=typical_weight,
            ).with_remedy(Remedy(Note("Do not take the weight off"), "pipe.includes_gas_weight", False))
        )
    elif is_contradicted:
        warnings.append(
            Message.danger(
                "gas-weight-in-readings",
                "The clean points seem to hold the fluid's weight, ρ·g·sin α = {weight:.4g} Pa/m, and it was "
                "counted as friction. If so, every result is wrong.",
                weight=typical_weight,
            ).with_remedy(Remedy(Note("Take the weight off"), "pipe.includes_gas_weight", True))
        )
    elif includes_weight is None and not is_confirmed:
        warnings.append(
            Message.of(
                level_of_error(float(relative_weight[affected].max())),
                "gas-weight-assumed",
                "The pipe is inclined, and its readings were taken not to hold the fluid's weight, ρ·g·sin α = "
                "{weight:.4g} Pa/m. Say under [pipe] whether they do: includes_gas_weight = true or false.",
                weight=typical_weight,
            )
        )


def _misfits_of_both(
    model: Model, clean: BoolArray, velocity: FloatArray, gradient: FloatArray, alternative: FloatArray
) -> tuple[float, float]:
    """Return how far each of two versions of the gradient is from turbulent friction, summed over the pipes."""
    misfit = alternative_misfit = 0.0
    for pipe in set(model.pipes.names[clean]):
        rows = clean & (model.pipes.names == pipe)
        if len(set(velocity[rows])) >= _FEWEST_VELOCITIES:
            scale = np.maximum(np.abs(gradient[rows]), np.abs(alternative[rows]))
            misfit += _misfit_of_power_law(velocity[rows], gradient[rows], scale)
            alternative_misfit += _misfit_of_power_law(velocity[rows], alternative[rows], scale)
    return misfit, alternative_misfit


def _misfit_of_power_law(velocity: FloatArray, gradient: FloatArray, scale: FloatArray) -> float:
    """Fit c·Uⁿ with c ≥ 0 for each turbulent exponent n, and return the least norm of the residuals over `scale`."""
    shapes = velocity ** _VELOCITY_EXPONENTS[:, None] / scale
    measured = gradient / scale
    factors = np.maximum(shapes @ measured, 0) / (shapes**2).sum(axis=1)
    return float(np.linalg.norm(measured - factors[:, None] * shapes, axis=1).min())
