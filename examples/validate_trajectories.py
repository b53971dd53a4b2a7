"""Print the tables of docs/validation-trajectories.md. Run it from a checkout; it takes about three minutes."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from trajectory_reference import SAND, integrate, integrate_grains

from correlations import METHODS, predict
from correlations.trajectories import simulate, sweep
from fitting import rank
from pneulab.data import WHEAT, dataset

TABLE_2 = pd.read_csv(dataset("gasterstadt-wheat.csv"), comment="#")  # of the paper on trajectories
VELOCITIES = TABLE_2["velocity [m/s]"].to_numpy()
MEASURED_K = TABLE_2["gasterstadt"].to_numpy()
# The paper prints no ε, but K by its equation 10 is ε times K by Shishkin's formula.
PAPER_VELOCITY_RATIO = TABLE_2["printed_energy_balance"] / TABLE_2["printed_shishkin"]
WALL = {"k_n": 0.8, "k_t": 0.6}  # chosen, not fitted
WHEAT_OFFSET = 0.067  # the contact offset that is fitted to Table 2
GRAIN = METHODS["trajectory-grain"]


def print_table(title, headers, rows):
    print(f"\n### {title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        cells = [cell if isinstance(cell, str) else f"{cell:.2f}" for cell in row]
        print("|", " | ".join(cells), "|")


def mean_error(predicted_k):
    errors = np.asarray(predicted_k) / MEASURED_K - 1
    return f"{100 * np.mean(np.abs(errors)):.1f} %"


def percent_change(ratio, decimals):
    return f"{100 * (ratio - 1):+.{decimals}f} %"


def fit_grains(**fixed):
    """Fit the grains' contact offset. Return the fit, and K at each point from a fit that left that point out."""
    points = WHEAT | {"velocity": VELOCITIES, "gasterstadt": MEASURED_K}
    ranking = rank([GRAIN.with_values(**fixed)], points)
    return ranking.fits[GRAIN.name], ranking.comparison.scores[0].predicted


def compare_with_table_2():
    """Print K and ε of grains and of spheres beside the measured and the printed values."""
    fit, held_out_k = fit_grains()
    grains = predict(fit.method, **WHEAT, velocity=VELOCITIES).outputs
    spheres = sweep(**WHEAT, velocity=VELOCITIES, **WALL)
    round_grains = sweep(**WHEAT, velocity=VELOCITIES, contact_offset=0)
    k_by_model = {
        "grains, each point left out": held_out_k,
        "grains, fitted to all": grains["gasterstadt"],
        "grains, by equation 10": grains["gasterstadt_equation_10"],
        "spheres, by equation 10": [run.gasterstadt for run in spheres],
        "spheres, from the force": [run.gasterstadt for run in round_grains],
        "the paper, by equation 10": TABLE_2["printed_energy_balance"],
        "the paper's best column, Gorbis": TABLE_2["printed_gorbis"],
    }
    ratio_by_model = {
        "grains": grains["velocity_ratio"],
        "spheres": [run.velocity_ratio for run in spheres],
        "the paper": PAPER_VELOCITY_RATIO,
    }
    rows = [["**K measured**", *MEASURED_K, ""]]
    rows += [[f"K, {model}", *k, mean_error(k)] for model, k in k_by_model.items()]
    rows += [[f"ε, {model}", *ratios, ""] for model, ratios in ratio_by_model.items()]
    print_table("Beside Table 2", ["U, m/s", *(f"{velocity:g}" for velocity in VELOCITIES), "mean error"], rows)
    print("\n", fit.parameters["contact_offset"])


def compare_other_walls():
    """Print how the fitted offset and its error depend on the restitution and the friction that are assumed."""
    rows = []
    for k_n, friction in ((0.8, 0.3), (0.8, 0.2), (0.8, 0.4), (0.6, 0.3), (0.6, 0.4), (0.9, 0.3)):
        fit, held_out_k = fit_grains(k_n=k_n, wall_friction=friction)
        offset = fit.parameters["contact_offset"].value
        rows.append([f"{k_n:g}", f"{friction:g}", f"{offset:.3f}", mean_error(held_out_k)])
    print_table("Other walls", ["k_n", "wall_friction", "fitted contact_offset", "mean error, left out"], rows)


def numerical_errors(case, particles, reference, decimals):
    """Return the changes of ε and K from a reference solution's, and the change of K when the step is halved."""
    run, finer = (simulate(**case, particles=particles, step=step) for step in (0.3, 0.15))
    reference_ratio, reference_k = reference
    ratios = (run.velocity_ratio / reference_ratio, run.gasterstadt / reference_k, finer.gasterstadt / run.gasterstadt)
    return [percent_change(ratio, decimals) for ratio in ratios]


def check_numerics():
    """Print the compiled loop's results against those of scipy's solve_ivp, and against its own at half the step."""
    sphere_cases = {
        "wheat, 12.8 m/s, rolling": WHEAT | WALL | {"velocity": 12.8, "length": 140},
        "wheat, 27.3 m/s, still bouncing": WHEAT | WALL | {"velocity": 27.3, "length": 30},
        "wheat, 18.2 m/s, magnus_factor 8": WHEAT | WALL | {"velocity": 18.2, "length": 40, "magnus_factor": 8},
        "sand, 20 m/s": SAND | WALL | {"velocity": 20, "length": 13},
    }
    rows = []
    for name, case in sphere_cases.items():
        errors = numerical_errors(case, particles=16, reference=integrate(**case, particles=16), decimals=3)
        rows.append([name, f"{case['length']} m", *errors])

    # The reference solver has no collisions between particles, so only the step is checked here.
    colliding = SAND | WALL | {"velocity": 20, "length": 50, "loading": 3, "k_p": 0.8, "particles": 2048}
    coarse, fine = (simulate(**colliding, step=step).gasterstadt for step in (0.3, 0.15))
    rows.append(["sand, 20 m/s, loading 3, k_p 0.8", "50 m", "", "", percent_change(fine / coarse, decimals=3)])

    grains = WHEAT | {"velocity": 18.2, "contact_offset": WHEAT_OFFSET, "k_n": 0.8, "wall_friction": 0.3, "length": 150}
    errors = numerical_errors(grains, particles=1024, reference=integrate_grains(**grains, particles=64), decimals=1)
    rows.append(["grains of wheat, 18.2 m/s", "150 m", *errors])
    headers = ["case", "length", "ε against solve_ivp", "K against solve_ivp", "K at half the step"]
    print_table("Numerics", headers, rows)


def check_scatter_between_seeds():
    """Print the relative standard deviation of a grain's K at the slowest, the middle and the fastest velocity."""
    scatters = []
    for velocity in VELOCITIES[::3]:
        runs = sweep(**WHEAT, velocity=velocity, contact_offset=WHEAT_OFFSET, seed=range(10))
        scatters.append(float(np.log([run.gasterstadt for run in runs]).std(ddof=1)))
    print("\nScatter of a grain's K between seeds:", scatters)


if __name__ == "__main__":
    compare_with_table_2()
    compare_other_walls()
    check_numerics()
    check_scatter_between_seeds()
