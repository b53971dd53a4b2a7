"""A material described as a lab does: by a sieve analysis, a sphericity or the name of a published one."""

import csv
import math

import pytest

from pneulab import analyze, dataset
from rig import InputError, parse_rig

RIG = "pipe.diameter = 0.1\npipe.test_length = 2\nfluid = {density = 1.2, kinematic_viscosity = 1.5e-5}\n"


def material(keys):
    rig = parse_rig(f"{RIG}[materials.m]\n{keys}")
    return {name: quantity.value for name, quantity in rig.materials["m"].items()}, rig.warnings


def test_each_row_of_the_papers_table_can_be_named():
    lines = dataset("kril-chaltsev-materials.csv").read_text("utf-8").splitlines()
    rows = list(csv.reader(lines[2:]))
    assert len(rows) == 10
    for name, size, density, velocity, *_ in rows:
        values, warnings = material(f'like = "{name}"')
        printed = {"particle_diameter": float(size) / 1000, "particle_density": float(density)}
        assert values == pytest.approx(printed | {"terminal_velocity": float(velocity) / 100})
        assert [(warning.code, warning.field) for warning in warnings] == [("material-from-paper", "materials.m.like")]


def test_the_papers_terminal_velocity_is_not_taken_for_another_size():
    values, _ = material('like = "sand"\nparticle_diameter = "1 mm"')
    assert values == {"particle_diameter": 1e-3, "particle_density": 2650}


@pytest.mark.parametrize(
    ("sieve", "cause"),
    [
        ('[["1 mm", 5], ["2 mm", 5]]', "from the coarsest down"),
        ('[["2 mm", "5 g"], ["1 mm", 5]]', "every mass with a unit"),
        ('[["2 mm", 0], ["1 mm", 0]]', "at least one must be above 0"),
        ('["2 mm", "1 mm"]', "pairs of an aperture"),
        ("[[2, 5], [1, 5]]", "sieve"),
    ],
)
def test_a_faulty_sieve_analysis_is_refused(sieve, cause):
    with pytest.raises(InputError, match=cause):
        material(f"sieve = {sieve}")


@pytest.mark.slow
def test_the_sauter_mean_of_a_sieve_analysis_is_the_size_that_the_methods_use(tmp_path):
    sieve = '[["2 mm", 0], ["1 mm", "0.05 kg"], ["0.5 mm", "50 g"]]'
    (tmp_path / "rig.toml").write_text(f'{RIG}[materials.m]\nlike = "sand"\nsphericity = 0.8\nsieve = {sieve}', "utf-8")
    rows = ["material,solids_rate [kg/s],velocity [m/s],dp_pipe [Pa]"]
    for velocity in (18, 20, 23, 26, 30):
        clean = 0.3164 * (velocity * 0.1 / 1.5e-5) ** -0.25 * 20 * 0.6 * velocity**2
        loading = 0.5 / (1.2 * velocity * math.pi * 0.1**2 / 4)
        rows += [f",0,{velocity},{clean:.1f}", f"m,0.5,{velocity},{clean * (1 + 0.4 * loading):.1f}"]
    (tmp_path / "readings.csv").write_text("\n".join(rows), "utf-8")
    particles = analyze(tmp_path / "rig.toml", tmp_path / "readings.csv").as_dict()["particles"]["m"]
    sauter_mean = 1 / (0.5 / math.sqrt(2 * 1) + 0.5 / math.sqrt(1 * 0.5)) / 1000
    assert particles["particle_diameter"] == particles["sieve"]["sauter_mean"] == pytest.approx(sauter_mean)
    assert (particles["shape_from"], particles["geldart_group"]) == ("given", "D")
