"""The records that hold a solved route."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from pneulab_base.arrays import FloatArray


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementResult(Mapping[str, Any]):
    """One element of a solved route: its place, its loss by cause, and its margin over blocking.

    It is also a mapping, so `element.acceleration` and `element["acceleration"]` are the same.
    """

    number: int  # counted from 1
    kind: str  # as in a route file
    name: str  # the user's own, or ""
    start: float  # m from the route's inlet
    end: float  # m from the route's inlet
    pipe_diameter: float  # m
    pressure_drop: float  # Pa: the sum of the five causes below
    gas_friction: float  # Pa
    solids_friction: float  # Pa
    weight: float  # Pa, of gas and solids
    acceleration: float  # Pa, of gas and solids
    fitting: float  # Pa: the local loss
    exit_ratio: float | None  # the solids' speed after a bend over their speed before it
    critical_margin: float | None  # the least of U / U_limit − 1 in a pipe
    limit: str | None  # which limit that is: "critical_velocity" or "choking_velocity"

    def __getitem__(self, key: str) -> Any:
        if key not in self.__dataclass_fields__:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))


@dataclass(frozen=True, kw_only=True)
class RouteResult:
    """A route at one air flow and one solids rate. All values are in SI."""

    outputs: Mapping[str, float]  # the totals, such as pressure_drop
    elements: Sequence[ElementResult]
    profile: Mapping[str, FloatArray]  # columns that run from the inlet to the outlet
    in_range: bool | None  # whether the method is within its range all along; None if it states no range
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagram:
    """A conveying diagram. Flows are the blower's, in m³/s of free air, and pressures are its rise, in Pa."""

    flow_rate: FloatArray
    solids_rates: FloatArray  # kg/s; the first is 0
    pressure: FloatArray  # a row for each solids rate and a column for each flow; NaN where it blocks or chokes
    duty_flow_rate: float  # the design's own
    limit_flow_rate: FloatArray  # the line of blocking, in the order of rising solids rates
    limit_pressure: FloatArray
    blower_flow_rate: FloatArray | None = None  # the blower's curve, if there is one
    blower_pressure: FloatArray | None = None
