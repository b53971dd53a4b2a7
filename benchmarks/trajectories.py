"""The trajectory model against a `solve_ivp` loop, its cost against the number of particles, and that of a refit."""

import subprocess
import sys
from functools import partial

from timing import TINY, best, reference_solver, report, verdict

from correlations.trajectories import simulate
from pneulab.data import WHEAT, dataset

REFERENCE = reference_solver("trajectory_reference")
SAND = REFERENCE.SAND
CASES = {
    "sand, bouncing": {**SAND, "velocity": 20, "k_n": 0.8, "k_t": 0.6, "length": 13},
    "wheat, bouncing (printed Magnus force)": {
        **WHEAT, "velocity": 20, "k_n": 0.8, "k_t": 0.8, "magnus_factor": 8, "length": 40
    },
    "wheat, ending in a roll": {**WHEAT, "velocity": 20, "k_n": 0.8, "k_t": 0.6, "length": 150},
}  # fmt: skip
PARTICLES = 16 if TINY else 128  # 128 is the model's default
ACCURACY = 1e-3  # in K, asked of both sides


def against_solve_ivp(name, case):
    """Each side runs on one core, at its loosest setting that keeps K within ACCURACY of a converged run."""
    ours = partial(simulate, **case, particles=PARTICLES, threads=1)
    converged = ours(step=0.01).gasterstadt

    def loosest(settings, gasterstadt, repeats):
        for setting in settings:
            seconds, value = best(partial(gasterstadt, setting), repeats)
            if (error := abs(value / converged - 1)) <= ACCURACY:
                return seconds, setting, error
        raise SystemExit(f"{name}: no setting brings K within {ACCURACY:.1%} of {converged:.5f}.")

    fast, step, our_error = loosest((0.6, 0.3, 0.15, 0.075), lambda step: ours(step=step).gasterstadt, 5)
    slow, rtol, peer_error = loosest(
        (1e-3, 1e-4, 1e-5, 1e-6, 1e-7), lambda rtol: REFERENCE.integrate(**case, particles=PARTICLES, rtol=rtol)[1], 1
    )
    print(
        f"{name}: {fast:.3f} s (step {step}, K off by {our_error:.3%}) against solve_ivp's {slow:.1f} s "
        f"(rtol {rtol:g}, {peer_error:.3%}): {slow / fast:.0f} times faster; "
        f"target 100: {verdict(slow / fast >= 100)}"
    )


def with_more_particles(few):
    colliding = partial(simulate, **SAND, velocity=20, k_n=0.8, k_t=0.6, loading=3, k_p=0.8, length=13)
    short, long = (best(partial(colliding, particles=count), 2)[0] for count in (few, 10 * few))
    print(
        f"collisions, {10 * few} particles against {few}: {long:.2f} s against {short:.2f} s: {long / short:.1f} times "
        f"the time; target at most 15: {verdict(long / short <= 15)}"
    )


def comparison_of_grains():
    """The whole command, with every other method and leave-one-out. The model has been compiled by now."""

    def seconds(runs, *arguments):
        return best(partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True), runs)[0]

    wheat = [dataset("gasterstadt-wheat.csv"), *(f"{name}={value}" for name, value in WHEAT.items())]
    ours = seconds(2, "-m", "pneulab", "compare", *wheat, "--include", "trajectory-grain")
    report("compare --include trajectory-grain over import lmfit", ours / seconds(5, "-c", "import lmfit"), at_most=30)


if __name__ == "__main__":
    for name, case in list(CASES.items())[: 1 if TINY else None]:
        against_solve_ivp(name, case)
    for few in [16] if TINY else [512, 2048]:
        with_more_particles(few)
    comparison_of_grains()
