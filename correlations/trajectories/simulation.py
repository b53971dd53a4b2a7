"""Run a case to its steady state, or many cases on any executor."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from dataclasses import replace
from itertools import product
from typing import Any

from correlations.errors import MethodError
from correlations.trajectories.case import MAX_SECONDS, Case, afford, cores
from correlations.trajectories.results import PROFILE, Simulation

Progress = Callable[[float], None]

MAX_RUNS = 10_000


def simulate(
    *, threads: int | None = None, progress: Progress | None = None, max_seconds: float = MAX_SECONDS, **inputs: Any
) -> Simulation:
    """Follow particles from rest down a horizontal plane channel. All values are in SI units.

    Needed: `velocity`, `pipe_diameter` (the channel's height), `particle_diameter`, `particle_density`, `k_n`, `k_t`.
    Optional: `terminal_velocity` (else a sphere's), `fluid_density` and `kinematic_viscosity` (else air's),
    `friction_factor` (else Blasius's), `loading` or `solids_rate` (either turns on collisions between particles, with
    restitution `k_p`), `magnus_factor` (8 is the printed force), `length`, `particles`, `step` and `seed`.

    For a grain that is not a sphere, give `contact_offset` in place of `k_t`, and perhaps `k_n` and `wall_friction`.
    Its `gasterstadt` is from the force that the gas exerts, with `gasterstadt_equation_10` beside it.

    `progress` is called with the share done. A run that would take over `max_seconds` raises MethodError. The
    result holds the steady ε and K, and their `profile` along the channel.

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
    """`simulate` for every combination of the inputs that are lists, the last of them changing fastest.

    With an `executor`, such as a process pool or a Dask client's `get_executor()`, each run is one task on one thread.
    The results are the same either way, and have no `paths`. `max_seconds` limits the estimate for the whole sweep on
    this machine's cores, so raise it for a cluster.

    >>> sand = dict(pipe_diameter=0.0254, particle_diameter=0.37e-3, particle_density=2650, k_n=0.8, k_t=0.6)
    >>> [run.conveyed for run in sweep(velocity=[1, 20], **sand)]
    [False, True]
    """
    return run_all(combinations(inputs), executor, threads, progress, max_seconds)


def combinations(inputs: dict[str, Any]) -> list[Case]:
    def several(value: Any) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0

    choices = [list(value) if several(value) else [value] for value in inputs.values()]
    if not 0 < (runs := math.prod(map(len, choices))) <= MAX_RUNS:
        raise MethodError(f"This sweep has {runs} runs, but must have from 1 to {MAX_RUNS}.")
    return [Case.of(dict(zip(inputs, values, strict=True))) for values in product(*choices)]


def estimate(cases: Iterable[Case], threads: int | None = None) -> float:
    """Rough seconds for these runs on this machine."""
    if threads is not None and threads < 1:
        raise MethodError(f"threads is {threads}, but must be at least 1.")
    return sum(case.work() / min(threads or cores(), cores(), case.groups) for case in cases)


def _watch(progress: Progress | None, max_seconds: float) -> Progress:
    """Pass the share done on, and estimate again from the clock: violent bouncing costs far more than is foreseen."""
    started, most = time.monotonic(), 0.0

    def report(share: float) -> None:
        nonlocal most
        spent = time.monotonic() - started
        if share < 0.9 and (spent > max_seconds or (spent > max_seconds / 10 and share > 0.05)):
            afford(spent / share, max_seconds)
        most = max(most, share)  # a channel that doubles sets the share back
        if progress:
            progress(most)

    return report


def run_all(
    cases: Sequence[Case],
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    max_seconds: float = MAX_SECONDS,
) -> list[Simulation]:
    afford(estimate(cases, threads), max_seconds)
    report = _watch(progress, max_seconds)
    if executor is None:
        results: list[Simulation] = []

        def within(share: float) -> None:
            report((len(results) + share) / len(cases))

        for case in cases:
            results.append(_task(case, threads, max_seconds, within))
        return results
    futures = [executor.submit(_task, case, 1, max_seconds) for case in cases]
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            report(done / len(cases))
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def _task(case: Case, threads: int | None, max_seconds: float, progress: Progress | None = None) -> Simulation:
    return replace(run(case, threads, progress, max_seconds), paths=())


def run(
    case: Case, threads: int | None = None, progress: Progress | None = None, max_seconds: float = MAX_SECONDS
) -> Simulation:
    afford(estimate([case], threads), max_seconds)
    import pandas as pd

    if not case.conveyed:
        return Simulation(case, pd.DataFrame(columns=PROFILE, dtype=float))
    from correlations.trajectories.steady import march_to_steady_state

    with ThreadPoolExecutor(min(threads or cores(), case.groups)) as pool:
        return march_to_steady_state(case, pool, _watch(progress, max_seconds))
