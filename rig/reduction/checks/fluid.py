"""Checks of the fluid's properties and pressures, made before the readings are reduced."""

import numpy as np

from pneulab_base.messages import Message, Note, Remedy
from rig.errors import Faults
from rig.readings.records import Readings
from rig.reduction.draw import first_given
from rig.reduction.properties import saturation_pressure
from rig.reduction.state import THIN_GAS, State, missing_property
from rig.rigfile.records import Rig

_LOWEST_VISCOSITY = 4e-6  # Pa·s: well under hydrogen's 9e-6
_HIGHEST_GAS_VISCOSITY = 1e-4  # Pa·s: air has half of this at 1500 K
_LOWEST_ATMOSPHERE = 6e4  # Pa: the atmosphere at a height of 4 km
_HIGHEST_ATMOSPHERE = 1.2e5  # Pa: the atmosphere at the bottom of a mine 1.5 km deep
_LOWEST_PRESSURE = 5e3  # Pa, absolute: lower than in any vacuum conveyor


def check_fluid(rig: Rig, points: Readings, ambient: State, faults: Faults, warnings: list[Message]) -> None:
    """Refuse a fluid whose properties are missing or impossible, and say what was assumed about it."""
    _check_gauge_pressures(rig, points, ambient, faults)
    _check_humidity(rig, points, ambient, faults)
    _check_viscosity(rig, points, ambient, faults)
    if "fluid_density" in points.columns:
        return
    if rig.fluid.density:
        _warn_of_ignored_columns(points, warnings)
    elif rig.fluid.name == "air" or "air" in points.columns.get("fluid", ()):
        _check_barometer(rig, points, warnings)


def _check_gauge_pressures(rig: Rig, points: Readings, ambient: State, faults: Faults) -> None:
    lacks_absolute_pressure = ambient.is_gas_of_unknown_pressure & points.in_use
    for name in ("meter_gauge_pressure", "pipe_gauge_pressure"):
        has_gauge_pressure = ~np.isnan(points.get(name)) | bool(rig.pipe.static_pressures)
        if (lacks_absolute_pressure & has_gauge_pressure).any():
            cause = Note(
                "gauge pressures need the absolute pressure at which the density holds. Give pressure under [fluid]."
            )
            faults.add(Note("{place}: {cause}", place=rig.locate("fluid"), cause=cause))
        cause = Note("{name} is a suction of nearly the whole atmosphere, or more. Check its unit.", name=name)
        points.refuse(ambient.pressure + points.get(name) < _LOWEST_PRESSURE, faults, cause)


def _check_humidity(rig: Rig, points: Readings, ambient: State, faults: Faults) -> None:
    if not rig.fluid.relative_humidity:
        return
    temperature = first_given(
        points.get("temperature"), rig.fluid.temperature.value if rig.fluid.temperature else np.nan
    )
    vapour_pressure = rig.fluid.relative_humidity.value * saturation_pressure(temperature)
    if ((vapour_pressure >= ambient.pressure) & points.in_use).any():
        cause = Note("air this hot cannot be so humid. Give the relative humidity at the air's own temperature.")
        rig.refuse(faults, "fluid.relative_humidity", cause)


def _check_viscosity(rig: Rig, points: Readings, ambient: State, faults: Faults) -> None:
    density = np.broadcast_to(ambient.density, len(points))
    kinematic = np.broadcast_to(ambient.kinematic_viscosity, len(points))
    dynamic = density * kinematic
    if np.isnan(dynamic).all() and points.in_use.any():
        key = "fluid.temperature" if rig.fluid.name else "fluid.kinematic_viscosity"
        rig.refuse(faults, key, missing_property(rig))
    else:
        points.refuse(np.isnan(dynamic), faults, missing_property(rig))

    too_viscous_for_a_gas = (density < THIN_GAS) & (dynamic > _HIGHEST_GAS_VISCOSITY)
    impossible = ((dynamic < _LOWEST_VISCOSITY) | too_viscous_for_a_gas) & points.in_use
    if impossible.any():
        faults.add(
            Note(
                "{place}: no fluid has a density of {density:g} kg/m^3 with a kinematic viscosity of "
                "{viscosity:g} m^2/s. Room air has 1.2 and 1.5e-5, and water 998 and 1.0e-6.",
                place=rig.locate("fluid"),
                density=density[impossible][0],
                viscosity=kinematic[impossible][0],
            )
        )


def _check_barometer(rig: Rig, points: Readings, warnings: list[Message]) -> None:
    stated = rig.fluid.pressure.value if rig.fluid.pressure else np.nan
    pressure = first_given(points.get("pressure"), stated)
    if np.isnan(pressure).any():
        warnings.append(
            Message.note(
                "pressure-assumed",
                "No air pressure is given, so 101.325 kPa was assumed. Each kPa is 1 % of the density.",
            ).with_remedy(Remedy(Note("Give the barometer's reading"), "fluid.pressure"))
        )
    if (pressure < _LOWEST_ATMOSPHERE).any():
        warnings.append(
            Message.warning(
                "pressure-low", "An air pressure under 60 kPa is unusual. Check that it is absolute, not gauge."
            ).with_field("fluid.pressure")
        )
    if (pressure > _HIGHEST_ATMOSPHERE).any():
        warnings.append(
            Message.warning(
                "pressure-high",
                "The air's pressure, {pressure:.4g} kPa, is far above the atmosphere's 100 kPa, and the density goes "
                "with it. Unless the air is compressed, check the unit: a barometer shows about 750 mm Hg or 1000 hPa.",
                pressure=float(np.nanmax(pressure)) / 1000,
            ).with_field("fluid.pressure")
        )


def _warn_of_ignored_columns(points: Readings, warnings: list[Message]) -> None:
    for name in ("temperature", "pressure"):
        if not np.isnan(points.get(name)).all():
            warnings.append(
                Message.warning(
                    "density-fixed",
                    "The column {column} does not change the fluid's density, which the rig file fixes. To let it, "
                    "name the fluid as air or water, in place of its density and viscosity.",
                    column=name,
                ).with_field("fluid.density")
            )
