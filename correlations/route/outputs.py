"""What is read off a route in operation: its totals, each element's loss by cause, and the profile along it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from correlations.quantities import UNITS as INPUT_UNITS
from correlations.quantities import Array
from correlations.route import line
from correlations.route.elements import Bend, Pipe
from correlations.route.flow import CAUSES
from correlations.route.layout import Leg, slopes_around
from correlations.route.results import ElementResult
from correlations.route.solver import Conveyor, Operation

UNITS = {
    **INPUT_UNITS,
    **line.UNITS,
    **dict.fromkeys((*CAUSES, "blower_pressure", "available_pressure"), "Pa"),
    **dict.fromkeys(("start", "end", "critical_distance"), "m"),
    **dict.fromkeys(("blower_flow_rate", "leakage"), "m^3/s"),
    "solids_velocity": "m/s",
    "specific_energy": "J/kg",
    "shaft_power": "W",
}


def totals(operation: Operation) -> dict[str, Array]:
    """An entry for each operating point."""
    conveyor, pressure = operation.conveyor, operation.pressure
    duty, legs = conveyor.duty, conveyor.legs
    found = {
        "pressure_drop": pressure[0] - pressure[-1],
        "inlet_pressure": pressure[0],
        "outlet_pressure": pressure[-1],
        "inlet_velocity": operation.flow(legs[0], ends_only=True).velocity[0],
        "outlet_velocity": operation.flow(legs[-1], ends_only=True).velocity[-1],
        "air_rate": operation.air_rate,
        "flow_rate": operation.air_rate / duty.ambient.density,
        "solids_rate": operation.solids_rate,
        "loading": operation.solids_rate / operation.air_rate,
        "blower_pressure": operation.blower_pressure,
        "blower_flow_rate": conveyor.blown(operation.air_rate) / duty.density(operation.intake_pressure),
        "air_power": operation.air_power,
    }
    if conveyor.laden:
        found["specific_energy"] = operation.air_power / operation.solids_rate
    if operation.limits:
        worst = np.argmin(operation.margins, axis=0)
        limits = np.concatenate([limit.velocity for _, limit in operation.limits.values()])
        found["critical_velocity"] = np.take_along_axis(limits, worst[None], 0)[0]
        found["critical_margin"] = operation.margins.min(axis=0)
        found["critical_distance"] = np.array([end for leg in operation.limits for end in (leg.start, leg.end)])[worst]
    return found


def single(operation: Operation) -> dict[str, float]:
    """The totals of the one operating point."""
    return {name: float(values[0]) for name, values in totals(operation).items()}


def details(operation: Operation) -> tuple[list[ElementResult], dict[str, Array]]:
    """A record for each of the route's elements, and the profile, at one operating point."""
    conveyor = operation.conveyor
    records: dict[int, dict[str, Any]] = {}
    stretches = []
    for leg, entry, passage in conveyor.sweep(operation.pressure, operation.air_rate, operation.solids_rate):
        flow, element = operation.flow(leg), conveyor.route[leg.number - 1]
        record = records.setdefault(
            leg.number,
            {"number": leg.number, "kind": element.kind, "name": element.name, "start": leg.start}
            | {"end": leg.end, "pipe_diameter": leg.site.bore, "pressure_drop": 0.0}
            | dict.fromkeys(CAUSES, 0.0)
            | dict.fromkeys(("exit_ratio", "critical_margin", "limit")),
        )
        record["end"] = leg.end
        for cause, loss in passage.losses.items():
            record[cause] += float(np.sum(loss))
            record["pressure_drop"] += float(np.sum(loss))
        speeds = np.append(entry, passage.speeds) if leg.site.laden else np.full(leg.site.places.size, np.nan)
        limit = conveyor.limit(flow) if leg.conveys else None
        critical = limit.velocity[:, 0] if limit else np.full(speeds.size, np.nan)
        if limit:
            record |= {"critical_margin": float(np.min(flow.velocity[:, 0] / critical) - 1), "limit": limit.name}
        if isinstance(element, Bend) and leg.site.laden and not element.is_lumped:
            record["exit_ratio"] = element.leaves(flow)
        gas = (flow.pressure[:, 0], flow.velocity[:, 0], flow.density[:, 0])
        is_pipe = isinstance(leg.element, Pipe)
        gradient = _gradient(leg.site.places, gas[0]) if is_pipe else speeds * np.nan
        columns = (leg.start + leg.site.places, *gas, speeds, gradient, critical)
        stretches.append(tuple(column[slice(None) if is_pipe else _outer_ends(leg, operation)] for column in columns))
    return [ElementResult(**record) for record in records.values()], _profile(stretches)


def _outer_ends(leg: Leg, operation: Operation) -> list[bool]:
    """Whether a fitting's start and its end need a row in the profile, where no pipe has one for them."""
    legs, (before, after) = operation.conveyor.legs, operation.pressure[leg.rows, 0]
    return [leg is legs[0] and before != after, leg is legs[-1]]


def _gradient(places: Array, pressure: Array) -> Array:
    apart = np.append(True, np.diff(places) > 1e-9 * places[-1])
    return -np.interp(places, places[apart], np.gradient(pressure[apart], places[apart]))


def _profile(stretches: list[tuple[Array, ...]]) -> dict[str, Array]:
    """Where two pipes meet there is a row for each, since the velocities may jump there."""
    names = ("distance", "pressure", "velocity", "fluid_density", "solids_velocity", "pressure_gradient")
    columns = [np.concatenate(column) for column in zip(*stretches, strict=True)]
    profile = dict(zip((*names, "critical_velocity"), columns, strict=True))
    return {name: column for name, column in profile.items() if not np.isnan(column).all()}


def outline(conveyor: Conveyor) -> Iterator[list[tuple[float, float]]]:
    """Each element's path as (x, z) in m, with the route unrolled into one vertical plane."""
    x = z = 0.0
    for element, (before, after) in zip(conveyor.route, slopes_around(conveyor.route), strict=True):
        length = element.length if isinstance(element, Pipe | Bend) else 0.0
        pieces = 8 if length and before != after else 1
        path = [(x, z)]
        for piece in range(pieces):
            slope = before + (after - before) * (piece + 0.5) / pieces
            x, z = x + length / pieces * math.cos(slope), z + length / pieces * math.sin(slope)
            path.append((x, z))
        yield path
