"""Each kind of meter against the `fluids` package's own solver, or against a closed form."""

import math

import numpy as np
import pytest
from fluids import differential_pressure_meter_solver
from pytest import approx

from pneulab import calibrate
from rig import InputError, expected_readings, make_readings, reduce
from rig.reduction.meter_kinds import KINDS
from rig.rigfile.meter_keys import METER

AIR = 'density = 1.2\ndynamic_viscosity = 1.8e-5\npressure = "100 kPa"'
WATER = "density = 998\ndynamic_viscosity = 1e-3"
PIPE = 'diameter = "100 mm"\ntest_length = "4 m"'
AREA = math.pi / 4 * 0.1**2
THROAT = 'throat_diameter = "50 mm"\n'
METERS = {
    "venturi": THROAT,
    "orifice": THROAT,
    "nozzle": THROAT,
    "bell-mouth": "discharge_coefficient = 0.97\n",
    "pitot": "discharge_coefficient = 0.82\n",
}


def sections(kind, keys="", fluid=AIR):
    return {"pipe": PIPE, "venturi": None, "meter": f'kind = "{kind}"\n{METERS[kind]}{keys}', "fluid": fluid}


def by_fluids(meter_type, head, taps=None, gas=True):
    state = {"rho": 1.2, "mu": 1.8e-5, "k": 1.4} if gas else {"rho": 998, "mu": 1e-3, "k": 1e12}
    geometry = {"D": 0.1, "D2": 0.05, "meter_type": meter_type, "taps": taps}
    return differential_pressure_meter_solver(P1=1e5, P2=1e5 - head, **state, **geometry) / state["rho"]


def test_every_kind_has_its_keys():
    assert set(KINDS) == set(METER["kind"].choices) == set(METERS)


@pytest.mark.parametrize("gas", [True, False])
@pytest.mark.parametrize(
    ("kind", "meter_type", "taps"),
    [
        ("orifice", "ISO 5167 orifice", "corner"),
        ("orifice", "ISO 5167 orifice", "flange"),
        ("orifice", "ISO 5167 orifice", "D"),
        ("nozzle", "ISA 1932 nozzle", None),
        ("venturi", "machined convergent venturi tube", None),
    ],
)
def test_standard_meters_follow_iso_5167(lab, kind, meter_type, taps, gas):
    rig = sections(kind, f'tappings = "{taps}"' if taps else "", AIR if gas else WATER)
    points = lab.points("dp_meter [Pa]\n800\n3000\n12000", **rig)
    assert list(points.flow_rate) == approx(
        [by_fluids(meter_type, dp, taps, gas) for dp in (800, 3000, 12000)], rel=1e-6
    )


def test_a_bell_mouth_passes_what_isentropic_flow_from_rest_does(lab):
    """The formula of Saint-Venant and Wantzel."""
    tau = 0.95
    mass_flow = 0.97 * AREA * math.sqrt(2 * 1.4 / 0.4 * 1e5 * 1.2 * (tau ** (2 / 1.4) - tau ** (2.4 / 1.4)))
    assert lab.points("dp_meter [Pa]\n5000", **sections("bell-mouth")).flow_rate[0] * 1.2 == approx(mass_flow)


def test_a_pitot_tube_reads_the_stagnation_pressure(lab):
    mach = 80 / math.sqrt(1.4 * 1e5 / 1.2)
    head = 1e5 * ((1 + 0.2 * mach**2) ** 3.5 - 1)
    assert lab.points(f"dp_meter [Pa]\n{head}", **sections("pitot")).velocity[0] == approx(0.82 * 80)
    assert lab.points("dp_meter [Pa]\n1996", **sections("pitot", fluid=WATER)).velocity[0] == approx(0.82 * 2)


@pytest.mark.parametrize("kind", METERS)
def test_expected_readings_invert_every_meter(lab, kind):
    rig = lab.rig(**sections(kind))
    readings = expected_readings(rig, [0, 5, 25], [0, 4, 70])
    assert readings["dp_venturi"][0] == 0
    points = reduce(rig, make_readings(rig, {name: readings[name][1:] for name in ("dp_venturi", "dp_pipe")})).points
    assert list(points.velocity) == approx([5, 25])


@pytest.mark.parametrize(
    ("kind", "change", "head", "code"),
    [
        ("orifice", {}, 3, "meter-reynolds-outside-standard"),
        ("venturi", {}, 800, "meter-reynolds-outside-standard"),
        ("orifice", {"pipe": 'diameter = "60 mm"'}, 800, "meter-size-outside-standard"),
        ("orifice", {}, 22000, "meter-drop-too-large"),
        ("orifice", {}, 800, None),
    ],
)
def test_the_standards_limits_are_flagged(lab, codes, kind, change, head, code):
    found = codes(lab.reduce(f"dp_meter [Pa]\n{head}", **sections(kind) | change))
    assert set(found) == {"standard-coefficient", code} - {None}


@pytest.mark.parametrize(("throat", "is_outside"), [(40, True), (45, False)])
def test_a_narrow_nozzle_needs_a_higher_reynolds_number(lab, codes, throat, is_outside):
    """Re is 40,000 to 50,000 here. ISO 5167-3 asks for 70,000 where d/D is under 0.44, and otherwise for 20,000."""
    meter = f'kind = "nozzle"\nthroat_diameter = "{throat} mm"'
    reduction = lab.reduce("dp_meter [Pa]\n850", **sections("nozzle") | {"meter": meter})
    assert ("meter-reynolds-outside-standard" in codes(reduction)) == is_outside


@pytest.mark.parametrize(
    ("meter", "head", "words"),
    [
        ('kind = "pitot"', 100, "no standard coefficient"),
        ('kind = "bell-mouth"', 100, "no standard coefficient"),
        (f'kind = "orifice"\n{THROAT}', 60000, "speed of sound"),
    ],
)
def test_what_a_meter_cannot_give_is_refused(lab, meter, head, words):
    assert words in lab.refusal(f"dp_meter [Pa]\n{head}", **sections("orifice") | {"meter": meter})


def test_many_draws_of_an_orifice_scatter_as_propagation_says(lab):
    meter = 'kind = "orifice"\nthroat_diameter = "50 ± 0.1 mm"\ncalibration_uncertainty = "0.5 %"'
    reduction = lab.reduce("dp_meter [Pa]\n100\n3000", **sections("orifice") | {"meter": meter})
    random = np.random.default_rng(0)
    flow = reduction.evaluate({each.name: random.standard_normal((8000, 1)) for each in reduction.sources})["flow_rate"]
    assert {each.name for each in reduction.sources} == {"meter.throat_diameter", "meter.calibration_uncertainty"}
    assert flow.mean(axis=0) == approx(reduction.points.flow_rate.to_numpy(), rel=3e-4)
    assert flow.std(axis=0) == approx(reduction.points.flow_rate_uncertainty.to_numpy(), rel=0.04)


def flows(lab, meter_type, heads, taps=None):
    rows = "".join(f"{by_fluids(meter_type, head, taps)},{head}\n" for head in heads)
    return lab.file("flow_rate [m^3/s],dp_meter [Pa]\n" + rows, "flows.csv")


def test_calibrate_takes_the_expansion_out_of_c(lab):
    rig_file = lab.file(lab.text(**sections("venturi")), "rig.toml")
    result = calibrate(rig_file, flows(lab, "machined convergent venturi tube", (500, 2000, 6000, 12000)))
    assert result.fits["discharge_coefficient"].theta == approx([0.995])
    assert "expansibility-neglected" in [each.code for each in result.warnings]


@pytest.mark.parametrize("kind", ["bell-mouth", "pitot"])
def test_calibrate_finds_a_meter_that_has_no_throat(lab, cli, kind):
    rig_file = lab.file(lab.text(**sections(kind, fluid=WATER) | {"meter": f'kind = "{kind}"'}), "rig.toml")
    rows = "".join(f"{0.85 * AREA * speed * 20},20,{998 * speed**2 / 2}\n" for speed in (1, 2, 3))
    result = cli("calibrate", rig_file, lab.file("volume [m^3],duration [s],dp_meter [Pa]\n" + rows), "--json").json
    assert {name: each["value"] for name, each in result["parameters"].items()} == approx(
        {"discharge_coefficient": 0.85}
    )


def test_c_against_reynolds_goes_into_the_rig_file(lab, codes):
    """A long-radius nozzle, which the product does not know, calibrated as a nozzle."""
    rig_file = lab.file(lab.text(**sections("nozzle")), "rig.toml")
    readings = flows(lab, "long radius nozzle", (20, 60, 200, 600, 2000, 6000))
    assert "coefficient-moves-with-flow" in [each.code for each in calibrate(rig_file, readings).warnings]
    (lines,) = calibrate(rig_file, readings, against_reynolds=True).rig_lines
    reduction = lab.reduce("dp_meter [Pa]\n30\n1000\n5000", **sections("nozzle", lines))
    expected = [by_fluids("long radius nozzle", head) for head in (30, 1000, 5000)]
    assert list(reduction.points.flow_rate) == approx(expected, rel=2e-4)
    assert codes(reduction) == {}
    assert "meter-outside-calibration" in codes(lab.reduce("dp_meter [Pa]\n5", **sections("nozzle", lines)))


def test_c_against_reynolds_needs_a_range(lab):
    rig_file = lab.file(lab.text(**sections("nozzle")), "rig.toml")
    with pytest.raises(InputError, match="more widely"):
        calibrate(rig_file, flows(lab, "long radius nozzle", (500, 510, 520, 530)), against_reynolds=True)
