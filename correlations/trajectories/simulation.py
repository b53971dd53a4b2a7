"""Running one case to its steady state, or many cases on any executor."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from dataclasses import replace
from itertools import product
from typing import Any

from correlations.errors import MethodError
from correlations.trajectories.case import Case
from correlations.trajectories.results import PROFILE, Simulation
from correlations.trajectories.time_limit import (
    MAX_SECONDS,
    Progress,
    cores,
    estimate,
    refuse_if_too_long,
    with_time_limit,
)
from pneulab_base.messages import Note

MAX_RUNS = 10_000  # in one sweep: all of their profiles are kept in memory


def simulate(
    *, threads: int | None = None, progress: Progress | None = None, max_seconds: float = MAX_SECONDS, **inputs: Any
) -> Simulation:
    """Follow particles from rest down a horizontal plane channel, until their mean velocity is steady.

    The particles move under drag, weight, and the Magnus and Saffman forces, and bounce off the walls. For spheres,

        K = 1.5·(D/d)·(ρ/ρs)·(c_d/λ)·(1 − ε)²

    with the simulated velocity ratio ε. For grains, K comes from the force that the gas exerts on them.

    Parameters
    ----------
    threads
        The number of threads. By default there is one for each core. It does not change the result.
    progress
        A function that is called with the share done, from 0 to 1.
    max_seconds
        A run that would take longer raises MethodError.
    inputs
        SI numbers, which `Case` describes one by one. `velocity` (m/s), `pipe_diameter` (the channel's height, m),
        `particle_diameter` (m) and `particle_density` (kg/m³) are required. So are `k_n` and `k_t` for a sphere, or
        `contact_offset` for a grain that is not a sphere, which may also have `k_n` and `wall_friction`.

        The optional ones are `terminal_velocity` (else a sphere's), `fluid_density` and `kinematic_viscosity` (else
        air's), `friction_factor` (else Blasius's), `loading` or `solids_rate` (either turns on collisions between
        particles, with restitution `k_p`), `magnus_factor`, `length`, `particles`, `step` and `seed`.

    Returns
    -------
    Simulation
        The steady ε and K, and their `profile` along the channel.

    References
    ----------
    A method for calculating the hydraulic resistance of a gas-dispersed flow (in Russian), equations 10 to 13.

    Examples
    --------
    >>> sand = dict(pipe_diameter=0.0254, particle_diameter=0.37e-3, particle_density=2650, k_n=0.8, k_t=0.6)
    >>> simulate(velocity=20, **sand).steady
    True
    """
    return run(Case.of(inputs), threads, progress, max_seconds)


def sweep(
    *,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    max_seconds: float = MAX_SECONDS,
    **inputs: Any,
) -> list[Simulation]:
    """Simulate every combination of the inputs that are lists.

    Parameters
    ----------
    executor
        A process pool, a Dask client's `get_executor()`, or the like. Each run is then one task on one thread. The
        results are the same with it and without.
    threads, progress
        As for `simulate`.
    max_seconds
        The limit for the whole sweep. The estimate is for this machine's cores, so raise it for a cluster.
    inputs
        As for `simulate`, but any of them may be a list.

    Returns
    -------
    list[Simulation]
        The runs, with the last list changing fastest. They have no `paths`.

    Examples
    --------
    >>> sand = dict(pipe_diameter=0.0254, particle_diameter=0.37e-3, particle_density=2650, k_n=0.8, k_t=0.6)
    >>> [run.conveyed for run in sweep(velocity=[1, 20], **sand)]
    [False, True]
    """
    return run_all(combinations(inputs), executor, threads, progress, max_seconds)


def combinations(inputs: Mapping[str, Any]) -> list[Case]:
    """Make a case of every combination of the inputs that are lists, the last of them changing fastest."""
    choices = [list(value) if _is_list(value) else [value] for value in inputs.values()]
    run_count = math.prod(len(values) for values in choices)
    if not 0 < run_count <= MAX_RUNS:
        raise MethodError(
            Note("This sweep has {runs} runs, but must have from 1 to {most}.", runs=run_count, most=MAX_RUNS)
        )
    return [Case.of(dict(zip(inputs, values, strict=True))) for values in product(*choices)]


def _is_list(value: Any) -> bool:
    is_numpy_scalar = getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not isinstance(value, str) and not is_numpy_scalar


def run(
    case: Case, threads: int | None = None, progress: Progress | None = None, max_seconds: float = MAX_SECONDS
) -> Simulation:
    """Simulate one case. The other arguments are those of `simulate`."""
    refuse_if_too_long(estimate([case], threads), max_seconds)
    if not case.conveyed:
        import pandas as pd

        return Simulation(case, pd.DataFrame(columns=PROFILE, dtype=float))
    from correlations.trajectories.steady import march_to_steady_state  # this loads numba

    with ThreadPoolExecutor(min(threads or cores(), case.group_count)) as pool:
        return march_to_steady_state(case, pool, with_time_limit(progress, max_seconds))


def run_all(
    cases: Sequence[Case],
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    max_seconds: float = MAX_SECONDS,
) -> list[Simulation]:
    """Simulate several cases, and return their results in order. The other arguments are those of `sweep`."""
    refuse_if_too_long(estimate(cases, threads), max_seconds)
    report = with_time_limit(progress, max_seconds)
    if executor is None:
        return _run_in_turn(cases, threads, report, max_seconds)
    return _run_on_executor(cases, executor, report, max_seconds)


def _run_in_turn(cases: Sequence[Case], threads: int | None, report: Progress, max_seconds: float) -> list[Simulation]:
    results: list[Simulation] = []

    def report_share_of_run(share: float) -> None:
        report((len(results) + share) / len(cases))

    for case in cases:
        results.append(_run_without_paths(case, threads, report_share_of_run, max_seconds))
    return results


def _run_on_executor(
    cases: Sequence[Case], executor: Executor, report: Progress, max_seconds: float
) -> list[Simulation]:
    futures = [executor.submit(_run_without_paths, case, 1, None, max_seconds) for case in cases]
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()  # a run that failed raises here, so the others are not waited for
            report(done / len(cases))
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def _run_without_paths(case: Case, threads: int | None, progress: Progress | None, max_seconds: float) -> Simulation:
    return replace(run(case, threads, progress, max_seconds), paths=())
