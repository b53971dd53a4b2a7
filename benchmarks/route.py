"""A conveying diagram against a loop of `solve_ivp` that is as accurate, and the cost of ten times the elements."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import best, report

from correlations import METHODS
from correlations.route import Bend, Feeder, Pipe
from correlations.route.sizing import pressures
from correlations.route.solver import Conveyor

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from route_reference import ATMOSPHERE, Reference

SEEDS = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4, terminal_velocity=9)
AIR, SOLIDS = 1.2 * math.pi / 4 * 0.1**2 * np.linspace(25, 40, 50), np.linspace(0.1, 1.5, 50)
RUNS = [(12, 0.0), (6, math.pi / 2), (9, 0.0), (4, 0.0), (5, -math.pi / 2)]
SAMPLED = 25  # the peer's time is that of so many points, spread over the diagram, times 100


def route(count: int, shrink: float = 1.0) -> list[tuple]:
    """A feeder, then pipes and bends in turn."""
    pairs = (
        [("pipe", RUNS[each % 5][0] / shrink, RUNS[each % 5][1]), ("bend", 0.25, 0.6)] for each in range(count // 2)
    )
    return [("feeder",), *(element for pair in pairs for element in pair)][:count]


def diagram(steps: list[tuple]) -> np.ndarray:
    def element(kind: str, *sizes: float) -> object:
        if kind == "pipe":
            return Pipe(length=sizes[0], inclination=sizes[1])
        return Bend(coefficient=sizes[0], exit_ratio=sizes[1]) if sizes else Feeder()

    return pressures(Conveyor.of(SEEDS, [element(*each) for each in steps], {"pipe_diameter": 0.1}), AIR, SOLIDS)


def against_the_peer() -> None:
    seconds, ours = best(lambda: diagram(route(20)), 3)
    assert np.isfinite(ours).all()
    rows, columns = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 49, math.isqrt(SAMPLED)).astype(int)] * 2))
    exact = Reference(route(20), rtol=1e-9)

    def loop(peer: Reference, guesses: np.ndarray) -> np.ndarray:
        cases = zip(AIR[columns], SOLIDS[rows], guesses, strict=True)
        return np.array([peer.inlet_pressure(*case) for case in cases]) - ATMOSPHERE

    truth = loop(exact, ATMOSPHERE + ours[rows, columns])
    error = np.abs(ours[rows, columns] / truth - 1).max()
    # In a whole diagram the peer could start from the point before, whose loss is about 3 % off.
    guesses = ATMOSPHERE + 0.97 * truth
    for rtol in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6):
        theirs, found = best(lambda rtol=rtol: loop(replace(exact, rtol=rtol), guesses), 2)
        if (their_error := np.abs(found / truth - 1).max()) <= 2 * error:
            break
    print(
        f"2,500 points in {seconds:.2f} s, within {error:.1e}; solve_ivp at rtol {rtol:g} is within {their_error:.1e}"
    )
    report("a diagram on 20 elements, times faster than solve_ivp", theirs * ours.size / SAMPLED / seconds, at_least=50)


def with_more_elements() -> None:
    few = best(lambda: diagram(route(20)), 3)[0]
    for what, shrink in (("in the same length", 10), ("in ten times the length", 1)):
        seconds, found = best(lambda shrink=shrink: diagram(route(200, shrink)), 2)
        print(f"{np.isfinite(found).mean():.0%} of the points are conveyed, at up to {np.nanmax(found) / 1000:.0f} kPa")
        report(f"200 elements {what}, times the time of 20", seconds / few, at_most=12)


if __name__ == "__main__":
    against_the_peer()
    with_more_elements()
