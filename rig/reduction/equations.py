"""What a manometer's height means, and the reduction's inverse: what the instruments would show."""

import numpy as np
from numpy.typing import ArrayLike

from rig.errors import InputError
from rig.reduction import meters
from rig.reduction.draw import Array, Draw, Source
from rig.reduction.geometry import shape_of
from rig.reduction.state import THIN_GAS, State, ambient_state, lacks_fluid
from rig.rigfile import route
from rig.rigfile.records import Amount, Rig
from rig.text.names import TAP
from rig.text.units import GRAVITY

__all__ = ["Source", "expected_readings", "fluid_properties"]


def pascals_per_metre(rig: Rig, gauge: str, draw: Draw, density: Array, dense: Array) -> Array:
    """The pressure of one metre along a manometer's scale; NaN if its liquid is not known."""
    manometer, column = rig.gauges[gauge], rig.slope_column(gauge, draw.columns)
    slope = 1.0
    if manometer.slope and not draw.covers(column):
        slope = draw.setting(manometer.keys["slope"], manometer.slope)
    elif manometer.inclination and not draw.covers(column):
        slope = np.sin(draw.setting(manometer.keys["inclination"], manometer.inclination))
    liquid = draw.setting(manometer.keys.get("liquid_density", ""), manometer.liquid_density)
    return GRAVITY * draw.by_row(column, slope) * np.abs(liquid - density * dense)


def in_unit_of(height: Array, value: Array, value_is_height: Array, factor: Array) -> Array:
    """A value in m or Pa, in the unit of a reading that is, or is not, a `height`."""
    converted = np.where(height, value / factor, value * factor)
    return np.where((height == value_is_height) | (value == 0), value, converted)


def is_height(amount: Amount, otherwise: Array) -> Array:
    return otherwise if amount.unit is None else amount.unit == "m"


def tap_heights(rig: Rig, distances: Array, inclination: Array) -> Array:
    """Each tap's height above the inlet, along the last axis."""
    if rig.route:
        return np.asarray(route.heights(rig.route, [tap.value for tap in rig.taps.values()]))
    return distances * np.sin(np.asarray(inclination))[..., None]


def _known_state(rig: Rig) -> State:
    state = ambient_state(rig, Draw())
    if np.isnan(state.density + state.viscosity):
        raise InputError(f"{rig.locate('fluid')}: {lacks_fluid(rig)}")
    return state


def fluid_properties(rig: Rig) -> tuple[float, float]:
    r"""Density (kg/m³) and kinematic viscosity (m²/s) from the rig file alone.

    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe.diameter = 0.05\nfluid = {name = "water", temperature = "20 °C"}')
    >>> print("{:.1f} {:.3g}".format(*fluid_properties(rig)))
    998.2 1e-06
    """
    state = _known_state(rig)
    return float(state.density), float(state.viscosity)


def expected_readings(rig: Rig, velocity: ArrayLike, pressure_gradient: ArrayLike) -> dict[str, Array]:
    r"""What the instruments would show at a velocity (m/s) and a gradient (Pa/m), with zeros, in [pipe].

    `dp_…` is in Pa, and `dh_…` in m along the scale. A row of taps is given by their keys, in Pa above the last. A
    reading is left out if the rig file lacks what it needs: the meter, the test length or the manometer's liquid.

    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "air", temperature = 293}')
    >>> expected_readings(rig, 20, 100)
    {'dp_pipe': array(200.)}
    """
    draw, state = Draw(), _known_state(rig)
    pipe = shape_of(rig.pipe, draw)
    speed, gradient = np.broadcast_arrays(np.asarray(velocity, float), np.asarray(pressure_gradient, float))
    if rig.pipe.includes_gas_weight:
        gradient = gradient + state.density * GRAVITY * np.sin(pipe.inclination)
    heads = {}
    if rig.meter and meters.has_coefficient(rig.meter):
        heads["venturi"] = meters.head_for(rig, rig.meter, speed * pipe.area, state)
    if rig.pipe.test_length:
        heads["pipe"] = gradient * pipe.test_length

    def shown(gauge: str, head: Array, *, as_height: bool) -> Array:
        zero, factor = (
            rig.gauges[gauge].zero,
            pascals_per_metre(rig, gauge, draw, state.density, state.density > THIN_GAS),
        )
        if as_height and not factor > 0:
            return None
        offset = in_unit_of(as_height, np.float64(zero.value), is_height(zero, as_height), factor or np.nan)
        return np.asarray(head / (factor if as_height else 1.0) + np.nan_to_num(offset))

    readings = {
        f"{form}_{gauge}": shown(gauge, head, as_height=form == "dh")
        for gauge, head in heads.items()
        for form in ("dh", "dp")
    }
    last = max((tap.value for tap in rig.taps.values()), default=0.0)
    readings |= {key: shown(TAP + key, gradient * (last - tap.value), as_height=False) for key, tap in rig.taps.items()}
    return {name: values for name, values in readings.items() if values is not None}
