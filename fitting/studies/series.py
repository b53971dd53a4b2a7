"""A series with solids: the points taken in one pipe at one solids rate, and their critical velocity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlations import Method
from correlations.catalogue import CONSTANT_K
from correlations.published.choking import is_riser
from fitting.points import take_shifts
from fitting.studies.columns import mean_over
from fitting.studies.measured_critical import FEWEST_POINTS, CriticalVelocity, measure_critical
from fitting.uncertainty import Points, Shift
from pneulab_base.arrays import FloatArray, IntArray

STEADY_FEED = 0.15
"""The fraction by which the solids rate may differ from its mean, if the series' minimum is to mean anything."""

_SECOND_BORE = 1.2  # Pipes whose bores are within this ratio hardly show how the loss depends on the bore.


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """The usable points of one material in one pipe at one setting of the feeder."""

    name: str
    rows: IntArray  # among the material's points
    pipe: str  # the pipe's name; "" if there is only one
    pipe_diameter: float  # m
    inclination: float  # rad, upwards from the horizontal
    solids_rate: float  # kg/s, the mean
    slowest: float  # m/s, the lowest gas velocity
    share: FloatArray  # the fraction of each point's pressure gradient that is due to the solids
    least_loss: CriticalVelocity  # the velocity at which the pressure gradient is least

    @property
    def riser(self) -> bool:
        """True if the pipe carries the solids steeply upwards."""
        return bool(is_riser(self.inclination))

    @property
    def settles(self) -> bool:
        """True if the pipe is level enough for solids to lie on its wall."""
        return not is_riser(abs(self.inclination))

    @property
    def critical(self) -> CriticalVelocity:
        """The critical velocity. In a vertical pipe the least gradient does not show it, so it is unknown."""
        return self.least_loss if self.settles else CriticalVelocity(None)

    def as_dict(self) -> dict[str, Any]:
        """Return this series' entry of `critical_velocities` in a JSON result."""
        entry = {
            "series": self.name,
            "pipe": self.pipe,
            "pipe_diameter": self.pipe_diameter,
            "solids_rate": self.solids_rate,
            **self.critical.as_dict(),
        }
        if self.riser:
            entry |= {"riser": True, "slowest_conveyed": self.slowest, "least_loss": self.least_loss.as_dict()}
        return entry


def in_one_bore(all_series: Sequence[Series]) -> bool:
    """Tell whether there are series, and all of them were measured in pipes of nearly the same bore."""
    bores = [series.pipe_diameter for series in all_series]
    return bool(bores) and max(bores) < _SECOND_BORE * min(bores)


def clean_gradient(law: Method, points: Points) -> FloatArray:
    """Return the pressure gradient in Pa/m of the gas alone, λ·ρ·U²/(2·D), with λ from the pipe's `law`."""
    without_solids = CONSTANT_K.with_values(k=0.0).using(law)
    return np.asarray(without_solids.bind(points, "pressure_gradient")({}))


def is_unsteady_feed(solids_rate: FloatArray) -> bool:
    """Tell whether the solids rate varies too much for the points to lie on one curve."""
    half_range = np.ptp(solids_rate) / 2
    return bool(half_range > STEADY_FEED * solids_rate.mean())


def feed_factor(solids_rate: FloatArray, solids_share: FloatArray) -> FloatArray:
    """Return the ratio of each pressure gradient to the one that the series' mean solids rate would give.

    The solids' part of the gradient is taken as proportional to their rate: f = 1 + s·(G/Ḡ − 1).

    Parameters
    ----------
    solids_rate
        G in kg/s. The last axis runs over the points of the series.
    solids_share
        s, the fraction of each gradient that is due to the solids.
    """
    return 1 + solids_share * (solids_rate / solids_rate.mean(axis=-1, keepdims=True) - 1)


def measure_series(
    name: str, rows: IntArray, points: Points, shifts: Sequence[Shift], gas_gradient: FloatArray
) -> Series:
    """Describe the series in these rows of a material's points, and find where its pressure gradient is least.

    `gas_gradient` is the gradient of the gas alone, in Pa/m, at each of the material's points.
    """
    velocity = points["velocity"][rows]
    gradient = points["pressure_gradient"][rows]
    solids_rate = points["solids_rate"][rows]
    mean_rate = float(solids_rate.mean())
    solids_share = np.clip(1 - gas_gradient[rows] / gradient, 0, 1)

    least_loss = CriticalVelocity(None)
    if rows.size >= FEWEST_POINTS and not is_unsteady_feed(solids_rate):
        table = {"velocity": velocity, "pressure_gradient": gradient, "feed": feed_factor(solids_rate, solids_share)}
        errors = [_with_feed_error(shift, solids_share, mean_rate) for shift in take_shifts(shifts, rows)]
        least_loss = measure_critical(table, errors)

    return Series(
        name=name,
        rows=rows,
        pipe=points["pipe"][rows[0]] if "pipe" in points else "",
        pipe_diameter=mean_over(points, "pipe_diameter", rows),
        inclination=mean_over(points, "inclination", rows) if "inclination" in points else 0.0,
        solids_rate=mean_rate,
        slowest=float(velocity.min()),
        share=solids_share,
        least_loss=least_loss,
    )


def _with_feed_error(shift: Shift, solids_share: FloatArray, mean_rate: float) -> Shift:
    """Add what an error of the solids rate does to the feed factor. A shared error cancels in G/Ḡ."""
    if shift.shared:
        return shift
    rate_error = shift.columns.get("solids_rate", 0.0)
    return replace(shift, columns={**shift.columns, "feed": solids_share * rate_error / mean_rate})
