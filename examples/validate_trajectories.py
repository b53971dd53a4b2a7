"""Print the tables of docs/validation-trajectories.md. Run it from a checkout; it takes a few minutes."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from trajectory_reference import SAND, integrate

from correlations import METHODS
from correlations.trajectories import simulate, sweep
from fitting import fit
from pneulab.data import WHEAT, dataset

TABLE_2 = pd.read_csv(dataset("gasterstadt-wheat.csv"), comment="#")
VELOCITY, MEASURED = TABLE_2["velocity [m/s]"].to_numpy(), TABLE_2["gasterstadt"].to_numpy()
PAPER_RATIO = TABLE_2["printed_energy_balance"] / TABLE_2["printed_shishkin"]
WALL = {"k_n": 0.8, "k_t": 0.6}  # chosen, not fitted
SEED = 0


def table(title, headers, rows):
    print(f"\n### {title}\n")
    for row in (headers, ["---"] * len(headers), *rows):
        print("|", " | ".join(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in row), "|")


def wheat(**changes):
    return sweep(**WHEAT, velocity=VELOCITY, seed=SEED, **(WALL | changes))


def error(values):
    return f"{100 * np.mean(np.abs(np.asarray(values) / MEASURED - 1)):.0f} %"


def describe(inputs):
    return ", ".join(f"{name} {value:g}" for name, value in inputs.items())


def beside_table_2():
    runs = wheat()
    columns = {
        "measured K": MEASURED,
        "ε, paper": PAPER_RATIO,
        "ε, ours": [run.velocity_ratio for run in runs],
    }
    for label, printed, ours in (
        ("(10)", "energy_balance", "gasterstadt"),
        ("Segler", "segler", "gasterstadt_segler"),
        ("Shishkin", "shishkin", "gasterstadt_shishkin"),
    ):
        columns |= {f"{label}, paper": TABLE_2[f"printed_{printed}"], f"{label}, ours": [r.outputs[ours] for r in runs]}
    rows = [*zip([f"{velocity:g}" for velocity in VELOCITY], *columns.values(), strict=True)]
    rows.append(["mean error", "", "", "", *map(error, list(columns.values())[3:])])
    table("Beside Table 2", ["U, m/s", *columns], rows)
    rows = [
        [f"{x} m", *(np.interp(x, run.profile["distance"], run.profile["velocity_ratio"]) for run in runs)]
        for x in (5, 10, 20, 50)
    ]
    rows.append(["acceleration length, m", *(f"{run.acceleration_length:.0f}" for run in runs)])
    table("ε along the channel", ["U, m/s", *(f"{velocity:g}" for velocity in VELOCITY)], rows)


def sensitivities():
    walls = [{"k_n": k_n, "k_t": k_t} for k_n, k_t in ((0.6, 0.6), (0.8, 0.8), (0.95, 0.8), (0.8, 0.2), (0.95, 0.2))]
    printed = [wall | {"magnus_factor": 8} for wall in (walls[0], WALL, walls[1], walls[2])]
    colliding = [WALL | {"loading": 3, "k_p": k_p} for k_p in (1, 0.8)]
    rows = []
    for inputs in (*walls, WALL | {"magnus_factor": 0}, *printed, *colliding):
        runs = wheat(**inputs)
        cells = [f"{r.velocity_ratio:.2f} / {r.gasterstadt:.2f}{'' if r.steady else '*'}" for r in runs[::3]]
        rolling = sum(run.rolling > 0.5 for run in runs)
        rows.append([describe(inputs), *cells, f"{rolling} of 7", error([run.gasterstadt for run in runs])])
    headers = ["inputs", *(f"ε / K at {velocity:g} m/s" for velocity in VELOCITY[::3]), "rolling at", "mean error"]
    table("Sensitivity (* marks no steady state)", headers, rows)


def fits():
    rows = []
    inputs = {**WHEAT, "velocity": VELOCITY}
    for fixed in ({"magnus_factor": 1}, {"magnus_factor": 8}, {"magnus_factor": 8, "k_n": 0.8}):
        result = fit(METHODS["trajectory"], inputs | {"gasterstadt": MEASURED}, fix=fixed)
        estimates = (result.parameters[name] for name in WALL)
        cells = ["fixed" if e.status == "fixed" else f"{e.value:.2f} ({e.low:.2f} to {e.high:.2f})" for e in estimates]
        fitted = result.method(**inputs)
        rows.append([describe(fixed), *cells, f"{fitted[0]:.2f} … {fitted[-1]:.2f}", error(fitted)])
    table("Fitted", ["held", "fitted k_n (95 %)", "fitted k_t (95 %)", "K, 12.8 … 27.3 m/s", "mean error"], rows)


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
    colliding = SAND | WALL | {"velocity": 20, "length": 50, "loading": 3, "k_p": 0.8, "particles": 2048, "seed": SEED}
    coarse, fine = (simulate(**colliding, step=step).gasterstadt for step in (0.3, 0.15))
    rows.append(["sand, 20 m/s, loading 3, k_p 0.8", "50 m", "", "", f"{100 * (fine / coarse - 1):+.3f} %"])
    table("Numerics", ["case", "length", "ε against solve_ivp", "K against solve_ivp", "K at half the step"], rows)


if __name__ == "__main__":
    beside_table_2()
    sensitivities()
    fits()
    numerics()
