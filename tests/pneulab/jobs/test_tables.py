"""`fit` and `compare` on tables of points, through the command."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import pneulab
import rig
from correlations import METHODS
from pneulab.jobs.tables.errors import with_typical_errors
from pneulab.jobs.tables.table import PointTable
from rig.reduction import typical

GRAVEL = {"pipe_diameter": 0.0254, "particle_diameter": 1.23e-3, "particle_density": 2700, "terminal_velocity": 5.61}
ARGUMENTS = [f"{name}={value}" for name, value in GRAVEL.items()]
TRUTH = METHODS["isaev"].with_values(impact_coefficient=0.005, wall_friction=0.8)
VELOCITY, RATE = (grid.ravel() for grid in np.meshgrid(np.geomspace(7, 28, 10), [0.01, 0.018, 0.027]))
RE = np.geomspace(1e4, 1e5, 8)


@pytest.fixture
def write(tmp_path):
    def table(columns):
        pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return table


@pytest.fixture
def gravel(write):
    gradient = TRUTH(velocity=VELOCITY, solids_rate=RATE, **GRAVEL)
    return write({"velocity": VELOCITY, "solids_rate [kg/s]": RATE, "pressure_gradient": gradient})


def test_compare_measures_critical_velocities_and_keeps_slower_points_out(cli, gravel):
    result = cli("compare", gravel, *ARGUMENTS, "--json").json
    minima = [
        minimize_scalar(lambda u, g=g: TRUTH(velocity=u, solids_rate=g, **GRAVEL), bounds=(6, 20)).x for g in RATE[::10]
    ]
    assert [each["value"] for each in result["critical_velocities"]] == pytest.approx(minima, rel=0.02)
    assert {row["points"] for row in result["comparison"]} == {np.sum(np.repeat(minima, 10) < VELOCITY)}
    assert result["comparison"][0]["method"] == "isaev" and "kril-chaltsev" in result["fits"]
    assert "critical-velocity-taken-as-exact" in [each["code"] for each in result["fits"]["kril-chaltsev"]["messages"]]
    assert "under the critical velocity" in result["warnings"][0]
    assert cli("compare", gravel, *ARGUMENTS, "--all-rows", "--json").json["comparison"][0]["points"] == 30


def test_a_saved_fit_of_kril_and_chaltsev_brings_its_critical_velocity(cli, gravel, tmp_path):
    measured = cli("fit", "kril-chaltsev", gravel, *ARGUMENTS, "--save", tmp_path / "gravel.json", "--json").json
    assert "critical-velocity-taken-as-exact" in [each["code"] for each in measured["messages"]]
    found = cli("predict", tmp_path / "gravel.json", "velocity=18", "solids_rate=0.018", "--json").json["outputs"]
    assert found["critical_velocity"] == pytest.approx(measured["critical_velocities"][1]["value"], rel=0.05)
    assert found["pressure_gradient"] == pytest.approx(TRUTH(velocity=18, solids_rate=0.018, **GRAVEL), rel=0.06)


def test_a_beta_under_the_measured_critical_velocity_is_not_saved(cli, gravel, tmp_path):
    outcome = cli("fit", "kril-chaltsev", gravel, *ARGUMENTS, "beta3=0.002", "--save", tmp_path / "gravel.json")
    assert outcome.code == 2 and "was measured" in outcome.err and not (tmp_path / "gravel.json").exists()


def test_other_columns_fixed_values_and_a_freed_input(cli, write):
    table = write({"N": RE, "f": METHODS["colebrook"](reynolds=RE, relative_roughness=2e-3), "s": 1e-4})
    result = cli(
        "fit", "colebrook", table, "--x", "N", "--y", "f", "pipe_diameter=50 mm", "--free", "roughness", "--json"
    ).json
    assert result["parameters"]["roughness"]["value"] == pytest.approx(1e-4)
    result = cli("fit", "power-law", table, "--x", 1, "--y", 2, "--fix", "b=0.1", "--sigma", "s", "--json").json
    assert result["parameters"]["b"] | {"value": 0.1, "status": "fixed"} == result["parameters"]["b"]
    assert result["goodness"]["errors"] == "widened"


def test_a_header_is_found_as_it_was_written(cli, write):
    table = write({"Re": RE, "friction_factor": 0.3 * RE**-0.2})
    result = cli("fit", table, "--expression", "scale*Re**-power", "--json").json["parameters"]
    assert {name: each["value"] for name, each in result.items()} == pytest.approx({"scale": 0.3, "power": 0.2})


@pytest.mark.parametrize("columns", [["--x", "speed", "--y", "pressure_gradient"], ["--x", "speed", "--y", "mine"]])
def test_x_and_y_of_a_formula_for_k_keep_their_meaning(cli, write, columns):
    truth = METHODS["froude-linear"].with_values(a=0.3, b=20)
    points = {"velocity": VELOCITY, "solids_rate": 0.02, "pipe_diameter": 0.0254}
    gradient, k = (truth.bind(points, target)({}) for target in ("pressure_gradient", "gasterstadt"))
    table = write({"speed": VELOCITY, "pressure_gradient": gradient, "mine": k})
    result = cli("fit", "froude-linear", table, *columns, "solids_rate=0.02", "pipe_diameter=0.0254", "--json").json
    assert [result["parameters"][name]["value"] for name in "ab"] == pytest.approx([0.3, 20])


def test_beta_comes_from_critical_velocities_or_from_gradients(cli, write):
    critical = cli("predict", "kril-chaltsev", *ARGUMENTS, "solids_rate=0.02", "beta3=0.04", "--json").json["outputs"]
    table = write({"solids_rate [kg/s]": [0.02], **critical})
    assert cli("fit", "kril-chaltsev", table, *ARGUMENTS, "--json").json["parameters"]["beta3"][
        "value"
    ] == pytest.approx(0.04)
    gradient = METHODS["kril-chaltsev"](**GRAVEL, velocity=VELOCITY + 7, solids_rate=RATE, beta3=0.04)
    table = write({"velocity": VELOCITY + 7, "solids_rate [kg/s]": RATE, "pressure_gradient": gradient})
    found = cli("fit", "kril-chaltsev", table, *ARGUMENTS, "--free", "beta3", "--json").json["parameters"]
    assert found["beta3"]["value"] == pytest.approx(0.04, rel=1e-5)


def test_a_new_risers_law_is_refitted_from_its_power_balance(cli, write):
    submergence = np.linspace(0.2, 0.4, 5)
    swell = 1 + 10 / (1 + 1000 * 9.80665 * 1.5 / (2 * 101325))
    slip = 30 * 1.5**0.15 / submergence**1.7 * 1000 * 8 * 0.01**2 / (np.pi**2 * 0.174**4) * swell
    table = write({"submergence": submergence, "total_power": slip + 6e4, "useful_power [kPa]": 40})
    others = ["mixer_loss=1e4", "separator_loss=4e3", "film_loss=6e3", "depth=1.5", "air_ratio=10", "liquid_flow=0.01"]
    result = cli(
        "fit", "airlift-coefficient", table, *others, "pipe_diameter=0.174", "liquid_density=1000", "--json"
    ).json
    assert [result["parameters"][name]["value"] for name in "an"] == pytest.approx([30, 1.7])


def test_beta_is_fitted_for_each_material_and_against_its_size(rig_file, tmp_path):
    setup, rows = rig.load_rig(rig_file), []
    for name, beta in (("sand", 0.03), ("gravel", 0.05)):
        material = {key: each.value for key, each in setup.materials[name].items()} | {"pipe_diameter": 0.0254}
        for rate in (0.015, 0.03):
            critical = METHODS["kril-chaltsev-critical"](**material, solids_rate=rate, beta3=beta)
            velocity = critical * np.geomspace(0.7, 2.5, 9)
            gradient = 80 * ((velocity / critical) ** 2 + 2 * critical / velocity)
            read = rig.expected_readings(setup, velocity, gradient)
            rows.append(
                pd.DataFrame(
                    {
                        "material": name,
                        "solids_rate [kg/s]": rate,
                        "dp_venturi": read["dp_venturi"],
                        "dp_pipe": read["dp_pipe"],
                    }
                )
            )
    pd.concat(rows).to_csv(tmp_path / "readings.csv", index=False)
    analysis = pneulab.analyze(rig_file, tmp_path / "readings.csv")
    betas = [analysis.fits[name]["kril-chaltsev-critical"].parameters["beta3"].value for name in ("sand", "gravel")]
    assert betas == pytest.approx([0.03, 0.05], rel=1e-3)
    trend = analysis.as_dict()["beta_trends"]["beta3"]["parameters"]["n"]
    assert (trend["value"], trend["stderr"]) == (pytest.approx(np.log(5 / 3) / np.log(1.23 / 0.37), rel=1e-2), None)
    assert "against d/D" in analysis.save(tmp_path / "out").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["power-law", "--x", "nothing"], "no column nothing"),
        (["power-law", "reynolds=5"], "both a column"),
        (["power-law", "--start", "a=-1"], "outside its bounds"),
        (["power-law", "--fix", "a=1,b=1"], "nothing left to fit"),
        (["isaev"], "no pressure_gradient"),
        (["power-lw"], "Did you mean 'power-law'"),
        (["mine", "--expression", "a*reynolds^b"], "**"),
    ],
)
def test_a_wrong_request_gets_exit_2(cli, write, arguments, words):
    outcome = cli("fit", arguments[0], write({"reynolds": RE, "friction_factor": 0.02}), *arguments[1:])
    assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize(
    ("arguments", "columns", "words"),
    [
        (["power-law"], {"reynolds": [1e4, -2e4, 3e4, 4e4], "friction_factor": 0.02}, "line 3 (-20000)"),
        (["power-law", "--fix", "a=1,b=1"], {"reynolds": RE, "friction_factor": 0.02}, "nothing left to fit"),
        (
            ["gasterstadt", "pipe_diameter=0.05"],
            {"velocity [m/s]": [15, 20], "solids_rate [kg/s]": 0.1, "pressure_gradient [Pa/m]": 300, "exclude": "yes"},
            "No row can be used",
        ),
    ],
)
def test_an_error_of_fit_names_the_file_once(cli, write, arguments, columns, words):
    path = write(columns)
    outcome = cli("fit", arguments[0], path, *arguments[1:])
    assert outcome.code == 2 and words in outcome.err
    assert outcome.err.count(path.name) == 1


@pytest.mark.parametrize("command", [("fit", "power-law"), ("compare",)])
def test_a_column_named_suspect_does_not_cost_a_table_its_weights(cli, write, command):
    relative_sigma = np.where(np.arange(RE.size) < 2, 0.1, 0.01)
    friction = 0.3164 / RE**0.25 * np.array([1.12, 1.08, 1.005, 0.995, 1.0, 1.004, 0.996, 1.0])
    columns = {"reynolds": RE, "friction_factor": friction, "friction_factor_uncertainty": relative_sigma * friction}
    result = cli(*command, write(columns | {"suspect": "no"}), "--json").json
    law = result["fits"]["power-law"] if "fits" in result else result
    weighted_slope = np.polyfit(np.log(RE), np.log(friction), 1, w=1 / relative_sigma)[0]
    assert law["parameters"]["b"]["value"] == pytest.approx(-weighted_slope, rel=1e-4)


def test_the_uncertainties_in_points_csv_are_not_taken_for_weights(rig_file, sheet, tmp_path):
    pneulab.analyze(rig_file, sheet()).save(tmp_path / "out")
    table = PointTable.read(tmp_path / "out" / "points.csv")
    assert "friction_factor_uncertainty" in table.names
    assert table.sigma("friction_factor") is None


def test_typical_errors_move_each_column_by_its_power_of_the_reading(write):
    # From U = Q/A, Re = U·D/ν, Fr = U²/(g·D), λ = 2·D·Δp/(L·ρ·U²), μ = G/(ρ·Q) and K = (Δp/Δp₀ − 1)/μ.
    columns = ("velocity", "reynolds", "froude", "friction_factor", "loading", "gasterstadt", "critical_velocity")
    powers = {
        typical.METER: (1, 1, 2, -2, -1, 1, 1),
        typical.BORE: (-2, -1, -5, 5, 0, 0, -2),
        typical.SCALE: (0, 0, 0, 1, 0, 0, 0),
        typical.FEEDER: (0, 0, 0, 0, 1, -1, 0),
    }
    table = PointTable.read(write({name: [2.0, 3.0] for name in columns}))
    shifts = {shift.source: shift.columns for shift in with_typical_errors(table, "gasterstadt").shifts}
    for error, expected in powers.items():
        changes = [shifts[error.name].get(name, [0.0])[0] for name in columns]
        assert changes == pytest.approx(2.0 * error.size * np.array(expected))
