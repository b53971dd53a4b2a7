"""Bends measured on a rig, from simulated tap readings that a separate integration made."""

import json

import numpy as np
import pytest
from route_reference import Reference

from correlations import METHODS
from fitting import Calibration
from fitting.studies.material import study_material
from fitting.studies.pipe import study_pipe
from pneulab.jobs.analysis.bends import measure_bends
from pneulab.jobs.analysis.campaign import load_campaign
from pneulab.jobs.routes.design import design_from_text

BORE, COEFFICIENT, EXIT_RATIO = 0.05, 0.3, 0.45
TAPS = (3, 5, 7, 9, 11.5, 12.4, 13, 14, 16)
RIG = """
[pipe]
diameter = "50 mm"
includes_gas_weight = true
static_pressures = "gauge"
[fluid]
density = 1.2
kinematic_viscosity = 1.5e-5
[materials.grain]
terminal_velocity = {terminal}
[taps]
{taps}
[[route]]
kind = "feeder"
[[route]]
kind = "pipe"
length = "12 m"
[[route]]
kind = "bend"
name = "elbow"
[[route]]
kind = "pipe"
length = "4 m"
inclination = {rise}
"""


def exact_rows(terminal=4.0, rise=0.0, taps=TAPS):
    route = [("feeder",), ("pipe", 12, 0), ("bend", COEFFICIENT, EXIT_RATIO), ("pipe", 4, rise)]
    reference = Reference(route, bore=BORE, terminal=terminal, impacts=0.004, rtol=1e-6)
    for solids in (0, 0.08, 0.16):
        for velocity in (18, 21, 24, 27, 30):
            air = 1.2 * velocity * np.pi / 4 * BORE**2
            distance, _, pressure = reference.march(reference.inlet_pressure(air, solids), air, solids, dense=True)[1]
            yield solids, air, np.interp(taps, distance, pressure) - 101325


def write(folder, rows, random, terminal=4.0, rise=0.0, taps=TAPS):
    """The readings scatter by 3 Pa, the flow by 0.5 % and the solids rate by 2 %."""
    names = [f"p{number}" for number in range(1, len(taps) + 1)]
    keys = "\n".join(f'{name} = "{distance} m"' for name, distance in zip(names, taps, strict=True))
    (folder / "rig.toml").write_text(RIG.format(taps=keys, terminal=terminal, rise=rise), "utf-8")
    lines = [",".join(["material,solids_rate [kg/s],mass_flow [kg/s]", *(f"{name} [Pa]" for name in names), "note"])]
    for solids, air, pressures in rows:
        read = (solids * random.normal(1, 0.02), air * random.normal(1, 0.005), *random.normal(pressures, 3))
        lines.append(",".join(["grain" * bool(solids), *(f"{each:.6g}" for each in read), "simulated"]))
    (folder / "readings.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / "rig.toml", folder / "readings.csv"


def measured(*files):
    campaign = load_campaign(*files)
    clean, solids = campaign.select(campaign.is_clean), campaign.solids("grain")
    pipe = study_pipe(clean.points, clean.shifts)
    material = study_material(solids.points, solids.shifts, law=pipe, methods=[METHODS["isaev"]], all_rows=True)
    return measure_bends(campaign, pipe, material)


def test_taps_give_back_a_known_bend_into_a_riser_within_its_intervals(tmp_path):
    rise = np.pi / 2
    found = measured(*write(tmp_path, exact_rows(rise=rise), np.random.default_rng(1), rise=rise))
    (bend,) = found.fits
    assert bend.exit_ratio.low < EXIT_RATIO < bend.exit_ratio.high < bend.exit_ratio.low + 0.12
    assert bend.coefficient.low < COEFFICIENT < bend.coefficient.high < bend.coefficient.low + 0.1
    assert not found.warnings


def test_not_knowing_the_gass_pressure_widens_the_interval_to_hold_the_truth(tmp_path):
    rig, readings = write(tmp_path, exact_rows(), np.random.default_rng(0))
    rig.write_text(rig.read_text("utf-8").replace('static_pressures = "gauge"', ""), "utf-8")
    ratio = measured(rig, readings).fits[0].exit_ratio
    assert ratio.low < EXIT_RATIO < ratio.high and next(iter(ratio.budget)) == "gas pressure"


def test_a_bend_with_taps_on_one_side_only_is_not_fitted(tmp_path):
    taps = (5, 7, 9, 11.5)
    found = measured(*write(tmp_path, exact_rows(taps=taps), np.random.default_rng(1), taps=taps))
    assert not found.fits and [each.code for each in found.warnings] == ["bend-not-fitted"]


def test_a_gradient_that_still_holds_acceleration_is_named(tmp_path):
    case = {"terminal": 11.0, "taps": (1, 2, 3, 4, 13, 14, 16)}
    found = measured(*write(tmp_path, exact_rows(**case), np.random.default_rng(1), **case))
    assert "gradient-holds-acceleration" in [each.code for each in found.warnings]
    assert found.fits[0].exit_ratio.low < EXIT_RATIO < found.fits[0].exit_ratio.high


@pytest.mark.slow
def test_analyze_saves_the_bend_and_a_route_uses_it(cli, tmp_path):
    files = write(tmp_path, exact_rows(), np.random.default_rng(2))
    (saved,) = cli("analyze", *files, "--out", tmp_path / "out", "--json").json["materials"]["grain"]["bends"]
    assert saved["exit_ratio"]["low"] < EXIT_RATIO < saved["exit_ratio"]["high"]
    path = tmp_path / "out" / "calibrations" / "grain.json"
    assert json.loads(path.read_text("utf-8"))["bends"] == [saved]
    elements = RIG[RIG.index("[[route]]") :].format(rise=0)
    route = "velocity = 25\nsolids_rate = 0.12\n" + elements

    def bends_share(text):
        design = design_from_text(Calibration.load(path), text, diagram=False)
        low, high = design.intervals["pressure_drop"].shares["bends"]
        return design, high - low

    design, narrow = bends_share(route)
    assert design.elements[2].exit_ratio == pytest.approx(saved["exit_ratio"]["value"])
    other, wide = bends_share(route.replace('name = "elbow"', 'radius = "150 mm"'))
    assert wide > 4 * narrow and "bends-unlike-measured" in [each.code for each in other.warnings]


@pytest.mark.slow
def test_the_bores_error_does_not_depend_on_where_the_solvers_grid_changes(tmp_path):
    """1.5 m of this pipe is exactly 30 bores, the length at which the solver adds a stretch."""
    effects = []
    for last_tap in (13.5, 13.6):
        taps = (*TAPS[:-2], last_tap)
        rig, readings = write(tmp_path, exact_rows(taps=taps), np.random.default_rng(1), taps=taps)
        rig.write_text(rig.read_text("utf-8").replace('"50 mm"', '"50 ± 0.2 mm"'), "utf-8")
        parts = measured(rig, readings).fits[0].exit_ratio.parts
        effects += [part.effect for part in parts if part.source == "pipe.diameter"]
    assert effects[0] == pytest.approx(effects[1], rel=0.1)
