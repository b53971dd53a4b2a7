"""Where the gas's pressure, its expansion or its weight matters more than the readings allow for."""

from collections.abc import Mapping

import numpy as np

from pneulab_base.messages import Message
from rig.reduction import meters
from rig.reduction.draw import Array, Draw
from rig.reduction.model import Conditions, Model
from rig.reduction.state import LIQUID
from rig.text.units import GRAVITY

NOTABLE = 0.01
"""An error of this share is worth a warning: it is about what a good meter has."""
_GRAVE = 0.05  # more than the other errors of a rig come to together
_NEAR_BAROMETER = 0.1  # a gauge pressure that is always this close to one atmosphere may be an absolute one
_TURBULENT = 4000
_EXPONENTS = np.linspace(1.7, 2.0, 7)  # of the velocity in a turbulent gradient: 1.75 when smooth, 2 when rough
_CLEARLY_BETTER = 0.5  # one misfit over the other


def check_pressures(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    """Warn where the meter and the pipe cannot both be at the pressures that were taken for them."""
    points, ambient, draw = model.points, conditions.ambient, Draw(model.points.columns)
    meter, pipe = points.get("meter_gauge_pressure"), points.get("pipe_gauge_pressure")
    static = model.first_reading(draw, ambient)
    pipe_known = ~np.isnan(pipe) | (~np.isnan(static) & bool(model.rig.pipe.static_pressures))

    apart = np.abs(np.nan_to_num(conditions.drop)) / 2
    if model.developed is not None:
        apart = np.fmax(apart, np.fmax.reduce(np.abs(model.tap_pressures(draw)), axis=-1) / 2)
    if model.rig.meter and "venturi" in model.channels:
        ratio = meters.passage_of(model.rig, model.rig.meter, draw).ratio
        apart = apart + meters.KINDS[model.rig.meter.kind].loss(ratio) * np.nan_to_num(
            model.read("venturi", draw, ambient)
        )
    off_barometer = np.minimum(np.abs(static), np.abs(static - ambient.pressure))
    apart = np.fmax(np.fmax(apart, off_barometer), np.abs(meter))
    _warn_of_missing(model, "pipe_gauge_pressure", ~pipe_known * apart / ambient.pressure, warnings)

    # A velocity or a mass flow needs no pressure at the meter, and a bell-mouth draws from the room.
    by_volume = [name for name in ("venturi", "flow_rate", "volume") if name in model.channels]
    if by_volume and not (by_volume == ["venturi"] and model.rig.meter and model.rig.meter.kind == "bell-mouth"):
        shift = np.abs(conditions.in_pipe.pressure / ambient.pressure - 1)
        _warn_of_missing(model, "meter_gauge_pressure", (np.isnan(meter) & pipe_known) * shift, warnings)


def _warn_of_missing(model: Model, column: str, share: Array, warnings: list[Message]) -> None:
    for place in model.points.places(share > NOTABLE):
        largest = float(np.nanmax(share[model.points.in_use]))
        message = Message.warning(
            "gauge-pressure-missing",
            "{place}: the readings show that the gas's pressure changes along the rig, by {percent:.0f} % or so, and "
            "the velocity with it. The barometer's was used, for want of a column {column}.",
            place=place,
            percent=100 * largest,
            column=column,
        )
        message.level = "danger" if largest > _GRAVE else "warning"
        warnings.append(message)


def check_gauge_columns(model: Model, conditions: Conditions, warnings: list[Message]) -> None:
    for column in ("meter_gauge_pressure", "pipe_gauge_pressure"):
        ratio = (model.points.get(column) / conditions.ambient.pressure)[model.points.in_use]
        if ratio.size and (np.abs(ratio - 1) < _NEAR_BAROMETER).all():
            warnings.append(
                Message.warning(
                    "gauge-pressure-looks-absolute",
                    "{column} is close to the barometer's pressure in every row, and was added to it. "
                    "If it is absolute, take the barometer's off with an offset under [columns].",
                    column=column,
                )
            )
    unknown = (conditions.ambient.density < LIQUID) & np.isnan(conditions.ambient.pressure)
    if (unknown & model.points.in_use).any():
        warnings.append(
            Message.warning(
                "pressure-unknown",
                "The gas is denser than room air and its pressure is not given, so it was taken as incompressible. "
                "Give the absolute pressure under [fluid].",
            )
        )


def check_weight(model: Model, values: Mapping[str, Array], warnings: list[Message]) -> None:
    """In a pipe that rises or falls, hold what the rig file says of the fluid's weight against the clean points."""
    if "inclination" not in values:
        return
    includes = model.rig.pipe.includes_gas_weight
    weight = values["fluid_density"] * GRAVITY * np.sin(values["inclination"])
    gradient = values["pressure_gradient"]
    rows = model.points.in_use & ~np.asarray(model.weight_in_zero) & (np.abs(weight) > NOTABLE * np.abs(gradient))
    if not rows.any():
        return
    size = float(np.median(np.abs(weight[rows])))
    clean = rows & (values["solids_rate"] == 0) & (values["reynolds"] > _TURBULENT)
    other_way = gradient + weight if includes else gradient - weight
    misfits = np.zeros(2)
    for name in set(model.pipes.names[clean]):
        if len(set(values["velocity"][series := clean & (model.pipes.names == name)])) > 2:
            scale = np.maximum(np.abs(gradient), np.abs(other_way))[series]
            misfits += [_misfit(values["velocity"][series], each[series], scale) for each in (gradient, other_way)]
    contradicted = misfits[1] < _CLEARLY_BETTER * misfits[0]
    if contradicted and includes:
        warnings.append(
            Message.danger(
                "gas-weight-not-in-readings",
                "The clean points do not seem to hold the fluid's weight, ρ·g·sin α = {weight:.4g} Pa/m, which was "
                "taken off them. A manometer whose leads hold that fluid does not read it: check includes_gas_weight.",
                weight=size,
            )
        )
    elif contradicted:
        warnings.append(
            Message.danger(
                "gas-weight-in-readings",
                "The clean points seem to hold the fluid's weight, ρ·g·sin α = {weight:.4g} Pa/m, and it was counted "
                "as friction. If so, every result is wrong: write includes_gas_weight = true under [pipe].",
                weight=size,
            )
        )
    elif includes is None and not misfits[0] < _CLEARLY_BETTER * misfits[1]:
        message = Message.warning(
            "gas-weight-assumed",
            "The pipe is inclined, and its readings were taken not to hold the fluid's weight, ρ·g·sin α = "
            "{weight:.4g} Pa/m. Say under [pipe] whether they do: includes_gas_weight = true or false.",
            weight=size,
        )
        message.level = "danger" if (np.abs(weight) > _GRAVE * np.abs(gradient))[rows].any() else "warning"
        warnings.append(message)


def _misfit(velocity: Array, gradient: Array, scale: Array) -> float:
    """How far these gradients are, relative to `scale`, from the nearest that turbulent friction could give."""
    shapes, measured = velocity ** _EXPONENTS[:, None] / scale, gradient / scale
    factors = np.maximum(shapes @ measured, 0) / (shapes**2).sum(axis=1)
    return float(np.linalg.norm(measured - factors[:, None] * shapes, axis=1).min())
