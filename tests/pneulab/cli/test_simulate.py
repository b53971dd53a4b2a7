import json
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from trajectory_reference import SAND

from correlations.trajectories import simulate
from pneulab.data import WHEAT
from pneulab.output.folder import write_folder

SAMPLES = Path(__file__).parents[2] / "samples"
PIPE = ["pipe_diameter=25.4 mm", "particle_diameter=0,37mm", "particle_density=2650", "terminal_velocity=2.23"]
RUN = ["simulate", *PIPE, "k_n=0.8", "k_t=0.6", "particles=16"]


def test_json_holds_the_steady_outputs_and_the_profile(cli):
    result = cli(*RUN, "velocity=20", "--json").json
    assert result["outputs"] == pytest.approx(simulate(**SAND, velocity=20, k_n=0.8, k_t=0.6, particles=16).outputs)
    assert (result["steady"], result["conveyed"], result["inputs"]["fluid_density"]) == (True, True, 1.2)
    assert result["profile"][0]["velocity_ratio"] < result["profile"][-1]["velocity_ratio"]
    assert any("air at 1.2" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("values", "state"),
    [(["velocity=20"], "steady"), (["velocity=20", "length=20 cm"], "NOT STEADY"), (["velocity=2"], "NOT CONVEYED")],
)
def test_the_first_line_says_what_state_was_reached(cli, values, state):
    outcome = cli(*RUN, *values)
    assert (outcome.code, outcome.out.splitlines()[0]) == (0, f"Simulated flow: {state}")


def test_a_material_that_is_not_conveyed_has_null_outputs_and_no_figures(cli, tmp_path):
    assert cli(*RUN, "velocity=2", "--json", "--out", tmp_path).json["outputs"]["gasterstadt"] is None
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize(
    ("stem", "options", "figures"),
    [
        ("simulation", ["velocity=20"], ("profile", "paths")),
        ("sweep", ["--sweep", "velocity=2;15;25"], ("steady", "profiles")),
    ],
)
def test_the_files_keep_format_1(cli, tmp_path, stem, options, figures):
    assert cli(*RUN, *options, "--out", tmp_path).code == 0
    for figure in figures:
        assert (tmp_path / f"{stem}-{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert "Simulated" in (tmp_path / f"{stem}-{figure}.svg").read_text(encoding="utf-8")
    new, kept = ((folder / name) for folder, name in ((tmp_path, stem), (SAMPLES, f"{stem}-format-1")))
    heads = [path.with_suffix(".csv").read_text(encoding="utf-8").splitlines()[:2] for path in (new, kept)]
    assert heads[0] == heads[1]
    records = [json.loads(path.with_suffix(".json").read_text(encoding="utf-8")) for path in (new, kept)]
    assert records[0].keys() == records[1].keys() | {"messages"}
    runs = [record.get("runs", [record])[0] for record in records]
    assert all(runs[0][part].keys() == runs[1][part].keys() for part in ("inputs", "outputs"))


def test_a_sweep_of_two_inputs_is_tabled_and_drawn(cli, tmp_path):
    options = ["--sweep", "velocity=15:25:3", "--sweep", "length=0,3;9 m", "--csv", tmp_path / "runs.csv"]
    outcome = cli(*RUN, *options, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "runs.csv", skiprows=1)
    assert table["velocity [m/s]"].tolist() == [15, 15, 20, 20, 25, 25]
    assert table["steady"].tolist() == [False, True] * 3
    assert "Runs 1, 3, 5: No steady state" in outcome.err
    assert "crosses mark" in (tmp_path / "sweep-steady.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("text", ["200;400 mm", "200mm;0.4", "200:400mm:2", "200:400:2 mm"])
def test_a_sweep_s_values_take_units(cli, text):
    runs = cli(*RUN, "velocity=20", "--sweep", f"length={text}", "--json").json["runs"]
    assert [run["inputs"]["length"] for run in runs] == pytest.approx([0.2, 0.4])


def test_only_our_own_table_is_replaced(cli, tmp_path):
    table = tmp_path / "table.csv"
    assert [cli(*RUN, "velocity=20", "--csv", table).code for _ in range(2)] == [0, 0]
    table.write_text("dh_venturi [mm],dh_pipe [mm]\n50,60\n", encoding="utf-8")
    assert cli(*RUN, "velocity=20", "--csv", table).code == 2
    assert table.read_text(encoding="utf-8").endswith("50,60\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulate", *PIPE, "velocity=20"], "needs k_n, k_t"),
        ([*RUN, "--sweep", "velocity=12,16,20"], "semicolons"),
        ([*RUN, "--sweep", "velocity=12:28:999999999"], "count from 2"),
        ([*RUN, "--sweep", "velocty=12;16"], "Did you mean 'velocity'"),
        ([*RUN, "velocity=20", "--sweep", "velocity=12;16"], "both given and swept"),
        ([*RUN, "velocity=20", "--dask", "local"], "Add --sweep"),
        ([*RUN, "velocity=20", "length=1000 km", "step=0.001"], "would take about"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_grain_s_k_is_shown_and_drawn_beside_equation_10(cli, tmp_path):
    grain = ["simulate", *PIPE, "contact_offset=0,07", "particles=16", "--out", tmp_path]
    outcome = cli(*grain, "velocity=20")
    assert "K from the force of the gas" in outcome.out
    assert "K by equation 10" in outcome.out
    assert "chosen for wheat" in outcome.err
    assert "gasterstadt_equation_10" in cli(*grain, "--sweep", "velocity=2;15;25").out
    for figure in ("simulation-profile", "sweep-steady"):
        assert "force of the gas" in (tmp_path / f"{figure}.svg").read_text(encoding="utf-8")


def test_a_folder_never_mixes_two_runs(cli, tmp_path, monkeypatch):
    def held():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def refuse_the_table(path, target):
        if path == tmp_path / "simulation.csv":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    (tmp_path / "simulation.json").write_bytes(b"mine")
    assert cli(*RUN, "velocity=20", "--out", tmp_path).code == 0
    before, replace = held(), Path.replace
    assert before["simulation.json.1.bak"] == b"mine"
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse_the_table)
        assert (cli(*RUN, "velocity=2", "--out", tmp_path).code, held()) == (1, before)
    assert cli(*RUN, "velocity=2", "--out", tmp_path).code == 0
    assert sorted(held()) == ["simulation-manifest.json", "simulation.csv", "simulation.json", "simulation.json.1.bak"]


def test_a_run_keeps_an_edited_figure_and_the_other_results_in_its_folder(cli, tmp_path):
    write_folder(tmp_path, {"report.html": "an analysis"})
    assert cli(*RUN, "--sweep", "velocity=1;2", "--out", tmp_path).code == 0
    assert cli(*RUN, "velocity=20", "--out", tmp_path).code == 0
    (tmp_path / "simulation-paths.svg").write_bytes(b"edited")
    assert cli(*RUN, "velocity=2", "--out", tmp_path).code == 0
    assert (tmp_path / "simulation-paths.svg.1.bak").read_bytes() == b"edited"
    assert (tmp_path / "report.html").read_bytes() == b"an analysis"
    assert (tmp_path / "sweep.csv").is_file()


def test_a_comparison_shows_its_progress_only_if_it_simulates(cli, tmp_path, monkeypatch):
    @contextmanager
    def progress(label):
        yield shares.setdefault(label, []).append

    shares, table = {}, tmp_path / "k.csv"
    monkeypatch.setattr("pneulab.output.terminal.progress", progress)
    table.write_text("velocity [m/s],gasterstadt\n14.2,0.5\n16.2,0.43\n18.3,0.4\n", encoding="utf-8")
    command = ["compare", table, *(f"{name}={value}" for name, value in WHEAT.items()), "--json"]
    assert (cli(*command).code, shares) == (0, {})
    assert "trajectory-grain" in cli(*command, "--include", "trajectory-grain").json["fits"]
    (done,) = shares.values()
    assert done == sorted(done) and 0.5 < done[-1] < 1
