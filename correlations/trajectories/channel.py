"""A swarm of particles on its way down the channel, shared out between threads."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from itertools import pairwise

import numpy as np

import correlations.trajectories.kernel as kernel
from correlations.trajectories.case import Case
from correlations.trajectories.forces import constants, tabulate
from pneulab_base.arrays import FloatArray

_TRACED_PARTICLES = 4  # their paths are kept: a figure with more would be a tangle
_PATH_POINTS = 5000  # of each path: enough for the first bounces
_MOST_LAYERS = 32  # in which collisions are drawn; thinner layers would hold too few particles
_SECONDS_PER_PIECE = 0.1  # roughly, between two looks at the clock, the progress bar and Ctrl+C
# The pieces are sized for this many cores on every machine, since they also decide the seeds of the collisions.
_NOMINAL_CORES = 4


class Swarm:
    """Particles that are released at rest, evenly over the height of the channel.

    They travel in groups that each span the height, collide only among themselves, and carry the whole loading. The
    groups and their random numbers depend on the case alone, so the number of threads cannot change a result.

    Attributes
    ----------
    case
        The inputs of the run.
    stations
        The distances from the feeder that the particles have passed, in m, beginning with 0.
    sums
        A row for each station after the first, with the kernel's sums over all particles.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.stations: FloatArray = np.zeros(1)
        self.sums: FloatArray = np.zeros((0, kernel.STATION_COLUMNS))
        self._constants = constants(case)
        self._tables = tabulate(case)
        free_height = case.pipe_diameter - case.particle_diameter
        self._layer_count = min(int(free_height / case.particle_diameter), _MOST_LAYERS)

        particles = _release(case)
        self._groups = [particles[first :: case.group_count].copy() for first in range(case.group_count)]

        # The kernel traces the first rows of the first group, so particles from across the height are moved there.
        first_group = self._groups[0]
        height_shares = (np.arange(_TRACED_PARTICLES) + 0.5) / _TRACED_PARTICLES
        traced = np.unique((height_shares * len(first_group)).astype(int))
        self._groups[0] = np.concatenate([first_group[traced], np.delete(first_group, traced, axis=0)])
        self._paths = np.zeros((len(traced), _PATH_POINTS, 2))
        self._path_sizes = np.zeros(len(traced), dtype=np.intp)

    @property
    def paths(self) -> tuple[FloatArray, ...]:
        """The tracks of a few particles, each as rows of distance and height in m."""
        return tuple(path[:size].copy() for path, size in zip(self._paths, self._path_sizes, strict=True))

    def advance(self, stations: FloatArray, threads: Executor, on_reached: Callable[[float], None]) -> FloatArray:
        """Move on through further stations, and return the time in s at which each particle reaches the last.

        The work is done in short pieces. After each, `on_reached` is called with the distance from the feeder.
        """
        core_seconds = self.case.core_seconds(stations[-1] - self.stations[-1])
        seconds = core_seconds / min(self.case.group_count, _NOMINAL_CORES)
        piece_count = min(math.ceil(seconds / _SECONDS_PER_PIECE), len(stations))
        piece_edges = np.linspace(0, len(stations), piece_count + 1).astype(int)
        for start, stop in pairwise(piece_edges):
            piece = np.concatenate([self.stations[-1:], stations[start:stop]])
            futures = [threads.submit(self._march_group, group, piece) for group in range(len(self._groups))]
            piece_sums = sum(future.result() for future in futures)
            self.sums = np.concatenate([self.sums, piece_sums])
            self.stations = np.concatenate([self.stations, piece[1:]])
            on_reached(piece[-1])
        particles = np.concatenate(self._groups)
        distance_left = stations[-1] - particles[:, kernel.X]  # the kernel stops each a little short of the station
        return particles[:, kernel.TIME] + distance_left / particles[:, kernel.U]

    def _march_group(self, group: int, stations: FloatArray) -> FloatArray:
        """Move one group through the stations, and return its sums."""
        particles = self._groups[group]
        seed = int(np.random.SeedSequence([self.case.seed, group, len(self.stations)]).generate_state(1)[0])
        layers = np.zeros((self._layer_count, len(particles) + 1), dtype=np.intp)
        sums = np.zeros((len(stations) - 1, kernel.STATION_COLUMNS))
        if group == 0:
            paths, path_sizes = self._paths, self._path_sizes
        else:  # a path with no room, so that nothing is traced
            paths, path_sizes = np.zeros((1, 0, 2)), np.zeros(1, dtype=np.intp)
        kernel.march(particles, stations, self._constants, self._tables, seed, layers, sums, paths, path_sizes)
        return sums


def _release(case: Case) -> FloatArray:
    """Return the kernel's row for each particle at the feeder."""
    count = case.particle_count
    free_height = case.pipe_diameter - case.particle_diameter
    particles = np.zeros((count, kernel.PARTICLE_COLUMNS))
    particles[:, kernel.Y] = case.particle_diameter / 2 + free_height * (np.arange(count) + 0.5) / count
    # Each stream of random numbers begins at a count of its own, which a float holds exactly.
    counters = np.random.default_rng(case.seed).integers(2**52, size=(count, 2))
    particles[:, [kernel.FLOOR_DRAW, kernel.ROOF_DRAW]] = counters
    return particles
