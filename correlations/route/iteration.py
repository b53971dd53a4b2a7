"""The fixed-point iteration that finds a route's pressures, for many operating points at once.

Arrays have a row for each place along the route, and a column for each operating point.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray, IntArray

NO_FAILURE = -1
"""Stands in place of the index of the failing leg, where no leg fails."""

LOWEST_PRESSURE, HIGHEST_PRESSURE = 1e3, 1e7  # Pa: a calculation that reaches either has failed

_MOST_SWEEPS = 80  # a dilute line needs under 20; more means that it is about to block or to choke
_FIRST_TRUSTED_SWEEP = 3  # earlier sweeps may stall or choke only because their pressures are still far out
_FIRST_EXTRAPOLATED_SWEEP = 2  # the changes in earlier sweeps tell little about the later ones
_EXTRAPOLATION_RANGE = (-0.5, 2.0)  # of the last change: a longer step could leap to the unstable solution
_PRESSURE_ROUNDING = 1e-9  # Pa: lets a route with no loss at all converge

Sweep = Callable[[FloatArray, IntArray], tuple[FloatArray, IntArray]]
"""From the pressures of some operating points and their indices, gives new pressures and each point's failing leg."""


class _Iterate(NamedTuple):
    """The pressures after one sweep, and their change in it at the joints between legs."""

    pressure: FloatArray
    change: FloatArray

    def columns(self, kept: BoolArray) -> "_Iterate":
        return _Iterate(self.pressure.compress(kept, axis=1), self.change.compress(kept, axis=1))


def converge(sweep: Sweep, pressure: FloatArray, joints: Sequence[int], tolerance: float) -> tuple[IntArray, BoolArray]:
    """Repeat the sweep until the pressures stop changing. Each operating point drops out as soon as it is done.

    Parameters
    ----------
    pressure
        The first guess, in Pa. It is overwritten with the result.
    joints
        The rows at which the change is watched.
    tolerance
        The change, as a share of the route's loss, at which a point has converged.

    Returns
    -------
    For each point, the index of its failing leg or NO_FAILURE, and whether it did not converge.
    """
    point_count = pressure.shape[1]
    failing = np.full(point_count, NO_FAILURE)
    unconverged = np.ones(point_count, dtype=bool)
    active = np.arange(point_count)
    guess = pressure
    previous: _Iterate | None = None

    for sweep_index in range(_MOST_SWEEPS):
        new_pressure, failing[active] = sweep(guess, active)
        at_joints = new_pressure[joints]
        latest = _Iterate(new_pressure, at_joints - guess[joints])
        lowest, highest = at_joints.min(axis=0), at_joints.max(axis=0)
        within_bounds = (lowest > LOWEST_PRESSURE) & (highest < HIGHEST_PRESSURE)
        converged = np.abs(latest.change).max(axis=0) <= tolerance * (highest - lowest) + _PRESSURE_ROUNDING

        done = converged.copy()
        if sweep_index >= _FIRST_TRUSTED_SWEEP:
            done |= (failing[active] != NO_FAILURE) | ~within_bounds
        if sweep_index == _MOST_SWEEPS - 1:
            done[:] = True
        if done.any():
            pressure[:, active[done]] = new_pressure[:, done]
            unconverged[active[done]] = ~(converged & within_bounds)[done]
            active = active[~done]
            if not active.size:
                break
            latest = latest.columns(~done)
            previous = previous.columns(~done) if previous else None

        guess = latest.pressure
        if previous and sweep_index >= _FIRST_EXTRAPOLATED_SWEEP:
            guess = _extrapolate(latest, previous)
        previous = latest
    return failing, unconverged


def _extrapolate(latest: _Iterate, previous: _Iterate) -> FloatArray:
    """Estimate the pressures to which two sweeps are heading, by Anderson's secant step.

        p = p₂ + s·(p₂ − p₁),  with s = −c₂·(c₂ − c₁) / |c₂ − c₁|²

    Here p₁ and p₂ are the pressures after the two sweeps, and c₁ and c₂ are the vectors of their changes.
    The arrays may be large, so the result overwrites the previous pressures, which are not needed again.
    """
    difference = latest.change - previous.change
    step = -np.einsum("ij,ij->j", latest.change, difference) / np.einsum("ij,ij->j", difference, difference)
    estimate = np.subtract(latest.pressure, previous.pressure, out=previous.pressure)
    estimate *= np.clip(np.nan_to_num(step), *_EXTRAPOLATION_RANGE)
    estimate += latest.pressure
    return np.clip(estimate, LOWEST_PRESSURE, HIGHEST_PRESSURE, out=estimate)
