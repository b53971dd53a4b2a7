"""A swarm of particles on its way down the channel, shared out between threads."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise

import numpy as np

from correlations.trajectories import kernel
from correlations.trajectories.case import Case
from correlations.trajectories.forces import constants, tabulate
from correlations.trajectories.kernel import Array

_TRACKS = 4  # particles whose paths are kept
_TRACK_POINTS = 5000
_MOST_LAYERS = 32
_PIECE = 0.1  # rough seconds between two looks at the clock, the progress bar and Ctrl+C


class Swarm:
    """Particles released at rest, evenly over the height.

    They travel in groups that each span the height, collide only among themselves, and carry the whole loading. The
    groups and their random numbers depend on the case alone, so the number of threads cannot change a result.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.constants, self.tables = case, constants(case), tabulate(case)
        span = case.pipe_diameter - case.particle_diameter
        start = np.zeros((case.count, 10))
        # Each stream of random numbers begins at a count of its own, which a float holds exactly.
        start[:, kernel.FLOOR_DRAW :] = np.random.default_rng(case.seed).integers(2**52, size=(case.count, 2))
        start[:, kernel.Y] = case.particle_diameter / 2 + span * (np.arange(case.count) + 0.5) / case.count
        self.groups = [start[first :: case.groups].copy() for first in range(case.groups)]
        first = self.groups[0]
        traced = np.unique(((np.arange(_TRACKS) + 0.5) / _TRACKS * len(first)).astype(int))
        self.groups[0] = np.concatenate([first[traced], np.delete(first, traced, axis=0)])
        self.layers = min(int(span / case.particle_diameter), _MOST_LAYERS)
        self.stations = np.zeros(1)
        self.sums = np.zeros((0, 5))
        self._paths = np.zeros((len(traced), _TRACK_POINTS, 2))
        self._drawn = np.zeros(len(traced), dtype=np.int64)

    @property
    def paths(self) -> tuple[Array, ...]:
        return tuple(path[:points].copy() for path, points in zip(self._paths, self._drawn, strict=True))

    def advance(self, stations: Array, threads: Executor, reached: Callable[[float], None]) -> Array:
        """Go on through `stations`, and return the time at which each particle arrives at the last."""
        here = self.stations[-1]
        pieces = math.ceil(self.case.work(stations[-1] - here) / min(self.case.groups, 4) / _PIECE)
        for low, high in pairwise(np.linspace(0, len(stations), min(pieces, len(stations)) + 1).astype(int)):
            ahead = np.concatenate([self.stations[-1:], stations[low:high]])
            futures = [threads.submit(self._march, group, ahead) for group in range(len(self.groups))]
            self.sums = np.concatenate([self.sums, sum(future.result() for future in futures)])
            self.stations = np.concatenate([self.stations, ahead[1:]])
            reached(ahead[-1])
        rows = np.concatenate(self.groups)
        return rows[:, kernel.TIME] + (stations[-1] - rows[:, kernel.X]) / rows[:, kernel.U]

    def _march(self, group: int, stations: Array) -> Array:
        particles = self.groups[group]
        seed = int(np.random.SeedSequence([self.case.seed, group, len(self.stations)]).generate_state(1)[0])
        members = np.zeros((self.layers, len(particles) + 1), dtype=np.int64)
        sums = np.zeros((len(stations) - 1, 5))
        paths, drawn = (self._paths, self._drawn) if group == 0 else (np.zeros((1, 0, 2)), np.zeros(1, dtype=np.int64))
        kernel.march(particles, stations, self.constants, self.tables, seed, members, sums, paths, drawn)
        return sums
