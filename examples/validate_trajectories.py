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

TABLE_2 = pd.read_csv(dataset("gasterstadt-wheat.csv"), comment="#")
VELOCITY, MEASURED = TABLE_2["velocity [m/s]"].to_numpy(), TABLE_2["gasterstadt"].to_numpy()
PAPER_RATIO = TABLE_2["printed_energy_balance"] / TABLE_2["printed_shishkin"]
WALL = {"k_n": 0.8, "k_t": 0.6}  # chosen, not fitted
GRAIN = METHODS["trajectory-grain"]


def table(title, headers, rows):
    print(f"\n### {title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print("|", " | ".join(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in row), "|")


def error(values):
    return f"{100 * np.mean(np.abs(np.asarray(values) / MEASURED - 1)):.1f} %"


def refit(**held):
    """The grain method with its offset fitted, and its error on points left out."""
    ranking = rank([GRAIN.with_values(**held)], WHEAT | {"velocity": VELOCITY, "gasterstadt": MEASURED})
    return ranking.fits[GRAIN.name], ranking.comparison.scores[0].predicted


def beside_table_2():
    result, left_out = refit()
    grains = predict(result.method, **WHEAT, velocity=VELOCITY).outputs
    spheres = sweep(**WHEAT, velocity=VELOCITY, **WALL)
    round_grains = sweep(**WHEAT, velocity=VELOCITY, contact_offset=0)
    k = {
        "grains, each point left out": left_out,
        "grains, fitted to all": grains["gasterstadt"],
        "grains, by equation 10": grains["gasterstadt_equation_10"],
        "spheres, by equation 10": [run.gasterstadt for run in spheres],
        "spheres, from the force": [run.gasterstadt for run in round_grains],
        "the paper, by equation 10": TABLE_2["printed_energy_balance"],
        "the paper's best column, Gorbis": TABLE_2["printed_gorbis"],
    }
    ratios = {
        "grains": grains["velocity_ratio"],
        "spheres": [run.velocity_ratio for run in spheres],
        "the paper": PAPER_RATIO,
    }
    rows = [["**K measured**", *MEASURED, ""], *([f"K, {name}", *each, error(each)] for name, each in k.items())]
    rows += [[f"ε, {name}", *each, ""] for name, each in ratios.items()]
    table("Beside Table 2", ["U, m/s", *(f"{velocity:g}" for velocity in VELOCITY), "mean error"], rows)
    print("\n", result.parameters["contact_offset"])


def other_walls():
    rows = []
    for k_n, friction in ((0.8, 0.3), (0.8, 0.2), (0.8, 0.4), (0.6, 0.3), (0.6, 0.4), (0.9, 0.3)):
        result, left_out = refit(k_n=k_n, wall_friction=friction)
        rows.append([f"{k_n:g}", f"{friction:g}", f"{result.theta[0]:.3f}", error(left_out)])
    table("Other walls", ["k_n", "wall_friction", "fitted contact_offset", "mean error, left out"], rows)


def numerics():
    cases = {
        "wheat, 12.8 m/s, rolling": WHEAT | WALL | {"velocity": 12.8, "length": 140},
        "wheat, 27.3 m/s, still bouncing": WHEAT | WALL | {"velocity": 27.3, "length": 30},
        "wheat, 18.2 m/s, magnus_factor 8": WHEAT | WALL | {"velocity": 18.2, "length": 40, "magnus_factor": 8},
        "sand, 20 m/s": SAND | WALL | {"velocity": 20, "length": 13},
    }
    rows = []
    for name, case in cases.items():
        run, finer = (simulate(**case, particles=16, step=step) for step in (0.3, 0.15))
        ratio, gasterstadt = integrate(**case, particles=16)
        changes = (run.velocity_ratio / ratio, run.gasterstadt / gasterstadt, finer.gasterstadt / run.gasterstadt)
        rows.append([name, f"{case['length']} m", *(f"{100 * (change - 1):+.3f} %" for change in changes)])
    colliding = SAND | WALL | {"velocity": 20, "length": 50, "loading": 3, "k_p": 0.8, "particles": 2048}
    coarse, fine = (simulate(**colliding, step=step).gasterstadt for step in (0.3, 0.15))
    rows.append(["sand, 20 m/s, loading 3, k_p 0.8", "50 m", "", "", f"{100 * (fine / coarse - 1):+.3f} %"])
    grains = WHEAT | {"velocity": 18.2, "contact_offset": 0.067, "k_n": 0.8, "wall_friction": 0.3, "length": 150}
    run, finer = (simulate(**grains, particles=1024, step=step) for step in (0.3, 0.15))
    ratio, gasterstadt = integrate_grains(**grains, particles=64)
    changes = (run.velocity_ratio / ratio, run.gasterstadt / gasterstadt, finer.gasterstadt / run.gasterstadt)
    rows.append(["grains of wheat, 18.2 m/s", "150 m", *(f"{100 * (change - 1):+.1f} %" for change in changes)])
    seeds = [sweep(**WHEAT, velocity=each, contact_offset=0.067, seed=range(10)) for each in VELOCITY[::3]]
    print(
        "\nScatter of a grain's K between seeds:", [np.log([r.gasterstadt for r in runs]).std(ddof=1) for runs in seeds]
    )
    table("Numerics", ["case", "length", "ε against solve_ivp", "K against solve_ivp", "K at half the step"], rows)


if __name__ == "__main__":
    beside_table_2()
    other_walls()
    numerics()
