"""A conveying diagram against `solve_ivp`, the cost of ten times the elements, and the demo's whole design."""

import math
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import TINY, best, reference_solver, report

from correlations import METHODS
from correlations.route import Bend, Feeder, Pipe
from correlations.route.diagram import pressures
from correlations.route.solver import Conveyor
from fitting import Calibration
from pneulab.jobs.routes.design import design_from_text

reference = reference_solver("route_reference")

GRAIN = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4, terminal_velocity=9)
BORE = 0.1  # m
GRID_SIZE = 4 if TINY else 50  # the diagram has so many air rates, and as many solids rates
SAMPLE_SIZE = 2 if TINY else 5  # the peer is timed on so many of each, and its time is scaled to the whole diagram
ELEMENT_COUNT = 4 if TINY else 20
AIR_RATES = 1.2 * math.pi / 4 * BORE**2 * np.linspace(25, 40, GRID_SIZE)  # kg/s, for 25 to 40 m/s
SOLIDS_RATES = np.linspace(0.1, 1.5, GRID_SIZE)  # kg/s
PIPES = [(12, 0.0), (6, math.pi / 2), (9, 0.0), (4, 0.0), (5, -math.pi / 2)]  # lengths (m) and inclinations (rad)
PEER_TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)


def make_route(element_count: int, shortening: float = 1.0) -> list[tuple]:
    """Return a feeder and then pipes and bends in turn, in the form that the reference solver takes."""
    route: list[tuple] = [("feeder",)]
    for index in range(element_count // 2):
        length, inclination = PIPES[index % len(PIPES)]
        route.append(("pipe", length / shortening, inclination))
        route.append(("bend", 0.25, 0.6))
    return route[:element_count]


def as_element(kind: str, *sizes: float) -> Feeder | Pipe | Bend:
    """Translate one of the reference solver's elements into ours."""
    if kind == "pipe":
        return Pipe(length=sizes[0], inclination=sizes[1])
    if kind == "bend":
        return Bend(coefficient=sizes[0], exit_ratio=sizes[1])
    return Feeder()


def our_diagram(route: list[tuple]) -> np.ndarray:
    """Return the blower's pressure in Pa, with a row for each solids rate and a column for each air rate."""
    conveyor = Conveyor.of(GRAIN, [as_element(*element) for element in route], {"pipe_diameter": BORE})
    return pressures(conveyor, AIR_RATES, SOLIDS_RATES)


def compare_with_solve_ivp() -> None:
    """Time `solve_ivp` at the loosest tolerance at which it is about as accurate as we are."""
    route = make_route(ELEMENT_COUNT)
    our_seconds, diagram = best(lambda: our_diagram(route), 3)
    assert np.isfinite(diagram).all()
    sampled = np.linspace(0, GRID_SIZE - 1, SAMPLE_SIZE).astype(int)
    rows, columns = (indices.ravel() for indices in np.meshgrid(sampled, sampled))
    our_losses = diagram[rows, columns]
    exact_solver = reference.Reference(route, rtol=1e-9)

    def peer_losses(rtol: float, guessed_losses: np.ndarray) -> np.ndarray:
        solver = replace(exact_solver, rtol=rtol)
        cases = zip(AIR_RATES[columns], SOLIDS_RATES[rows], reference.ATMOSPHERE + guessed_losses, strict=True)
        return np.array([solver.inlet_pressure(*case) for case in cases]) - reference.ATMOSPHERE

    true_losses = peer_losses(exact_solver.rtol, our_losses)
    our_error = np.abs(our_losses / true_losses - 1).max()
    # In a whole diagram the peer could start from the point before, whose loss is about 3 % off.
    guessed_losses = 0.97 * true_losses
    for rtol in PEER_TOLERANCES:
        peer_seconds, losses = best(lambda rtol=rtol: peer_losses(rtol, guessed_losses), 2)
        peer_error = np.abs(losses / true_losses - 1).max()
        if peer_error <= 2 * our_error:
            break
    print(
        f"{diagram.size:,} points in {our_seconds:.2f} s, within {our_error:.1e}; "
        f"solve_ivp at rtol {rtol:g} is within {peer_error:.1e}"
    )
    speedup = peer_seconds * diagram.size / our_losses.size / our_seconds
    report(f"a diagram on {ELEMENT_COUNT} elements, times faster than solve_ivp", speedup, at_least=50)


def compare_with_more_elements() -> None:
    """Time ten times the elements, in a route of the same length and in one ten times as long."""
    base_seconds, _ = best(lambda: our_diagram(make_route(ELEMENT_COUNT)), 3)
    many = 10 * ELEMENT_COUNT
    for case, shortening in (("in the same length", 10), ("in ten times the length", 1)):
        seconds, diagram = best(lambda shortening=shortening: our_diagram(make_route(many, shortening)), 2)
        conveyed = np.isfinite(diagram).mean()
        print(f"{conveyed:.0%} of the points are conveyed, at up to {np.nanmax(diagram) / 1000:.0f} kPa")
        report(f"{many} elements {case}, times the time of {ELEMENT_COUNT}", seconds / base_seconds, at_most=12)


def compare_design_with_import() -> None:
    """Time the demo's route in this running process: its central answers with the diagram, and then with all bands."""
    import_seconds, _ = best(lambda: subprocess.run([sys.executable, "-c", "import lmfit"], check=True))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "pneulab", "demo", "--out", folder], check=True, capture_output=True)
        calibration = Calibration.load(Path(folder, "calibrations", "sand.json"))
        text = Path(folder, "inputs", "route.toml").read_text("utf-8")
    for what, bands, target in (("its diagram", False, 0.25), ("all bands and the safe side", True, 1.0)):
        seconds, _ = best(lambda bands=bands: design_from_text(calibration, text, bands=bands), 3)
        report(f"the demo's route with {what}, over import lmfit", seconds / import_seconds, at_most=target)


if __name__ == "__main__":
    compare_with_solve_ivp()
    compare_with_more_elements()
    compare_design_with_import()
