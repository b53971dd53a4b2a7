"""The reduction in reverse: what the rig's instruments would show at a given flow."""

import numpy as np
from numpy.typing import ArrayLike

from pneulab_base.arrays import FloatArray, Floats
from pneulab_base.messages import Note
from rig.errors import InputError
from rig.reduction import manometers, meters
from rig.reduction.draw import Draw, Source
from rig.reduction.geometry import shape_of
from rig.reduction.state import THIN_GAS, State, ambient_state, missing_property
from rig.rigfile.records import Rig
from rig.text.names import TAP
from rig.text.units import GRAVITY

__all__ = ["Source", "expected_readings", "fluid_properties"]  # `Source` was released under this module's name


def fluid_properties(rig: Rig) -> tuple[float, float]:
    r"""Return the fluid's density in kg/m³ and its kinematic viscosity in m²/s, from the rig file alone.

    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe.diameter = 0.05\nfluid = {name = "water", temperature = "20 °C"}')
    >>> print("{:.1f} {:.3g}".format(*fluid_properties(rig)))
    998.2 1e-06
    """
    state = _state_from_rig_file(rig)
    return float(state.density), float(state.kinematic_viscosity)


def expected_readings(rig: Rig, velocity: ArrayLike, pressure_gradient: ArrayLike) -> dict[str, FloatArray]:
    r"""Return what the instruments would show at a given flow in the rig's [pipe], their zeros included.

    Parameters
    ----------
    rig
        The rig, as `load_rig` gives it.
    velocity
        The mean velocity in the pipe, m/s.
    pressure_gradient
        The loss of pressure for each metre of pipe, Pa/m.

    Returns
    -------
    The readings by column: `dp_…` in Pa, and `dh_…` in m along the scale. A row of taps is given under the taps'
    keys, in Pa above the last tap. A reading is left out if the rig file lacks what it needs: the meter, the test
    length or the manometer's liquid.

    Examples
    --------
    >>> from rig import parse_rig
    >>> rig = parse_rig('pipe = {diameter = 0.05, test_length = 2}\nfluid = {name = "air", temperature = 293}')
    >>> expected_readings(rig, 20, 100)
    {'dp_pipe': array(200.)}
    """
    state = _state_from_rig_file(rig)
    pipe = shape_of(rig.pipe, Draw())
    speed, gradient = np.broadcast_arrays(np.asarray(velocity, float), np.asarray(pressure_gradient, float))
    if rig.pipe.includes_gas_weight:
        gradient = gradient + state.density * GRAVITY * np.sin(pipe.inclination)

    drops: dict[str, Floats] = {}
    if rig.meter and meters.has_coefficient(rig.meter):
        drops["venturi"] = meters.drop_at(rig, rig.meter, speed * pipe.area, state)
    if rig.pipe.test_length:
        drops["pipe"] = gradient * pipe.test_length

    readings = {}
    for gauge, drop in drops.items():
        if _scale(rig, gauge, state) > 0:
            readings[f"dh_{gauge}"] = _shown(rig, gauge, state, drop, as_height=True)
        readings[f"dp_{gauge}"] = _shown(rig, gauge, state, drop, as_height=False)
    last_distance = max((distance.value for distance in rig.taps.values()), default=0.0)
    for key, distance in rig.taps.items():
        readings[key] = _shown(rig, TAP + key, state, gradient * (last_distance - distance.value), as_height=False)
    return readings


def _state_from_rig_file(rig: Rig) -> State:
    state = ambient_state(rig, Draw())
    if np.isnan(state.density) or np.isnan(state.kinematic_viscosity):
        raise InputError(Note("{place}: {cause}", place=rig.locate("fluid"), cause=missing_property(rig)))
    return state


def _scale(rig: Rig, gauge: str, state: State) -> float:
    """Return a manometer's Pa for each metre, or NaN if it could show no height."""
    scale = manometers.pascals_per_metre(rig, gauge, Draw(), state.density, state.density > THIN_GAS)
    return np.nan if scale == 0 else float(scale)


def _shown(rig: Rig, gauge: str, state: State, drop: Floats, *, as_height: bool) -> FloatArray:
    """Return what a gauge shows for a pressure difference in Pa, with its zero added."""
    scale = _scale(rig, gauge, state)
    zero = rig.gauges[gauge].zero
    offset = manometers.convert(
        zero.value, from_height=manometers.is_height(zero, as_height), to_height=as_height, pascals_per_metre=scale
    )
    reading = drop / scale if as_height else drop
    return np.asarray(reading + np.nan_to_num(offset))
