"""From the emulator, through the logger, to the emulated law."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correlations import METHODS
from pneulab.logger.emulation.emulator import Emulator
from pneulab.logger.emulation.simulation import Scenario, Simulation
from pneulab.logger.setup import Setup
from pneulab.logger.sources import instruments_to_read, logged_fields
from rig import load_rig

EXAMPLE = Path(__file__).parents[3] / "examples" / "logging-rig.toml"


def paper_law(reynolds):
    return 0.2122 / reynolds**0.2267


@pytest.fixture
def emulate(spawn):
    def start(rig, *options):
        process, text = spawn("emulate", rig, "--json", *options), b""
        while (line := process.stdout.readline()).strip(b"\r\n") not in (b"}", b""):
            text += line
        assert line, process.heard
        return process, [word for port in json.loads(text + line)["ports"] for word in ("--port", port)]

    return start


@pytest.mark.parametrize("wire", [(), ("--socket",)], ids=["pty", "socket"])
@pytest.mark.slow
def test_emulate_log_analyze_recovers_the_law_through_every_fault(cli, emulate, rig_file, out, tmp_path, wire):
    faults = [word for fault in ("garbage", "no-value", "split", "unplug") for word in ("--fault", fault)]
    steps = [word for velocity in (8, 16, 32, 12, 24) for word in ("--velocity", velocity)]
    process, ports = emulate(
        rig_file, "a=0.3", "b=0.24", "--law", "power-law", "--hold", 0.9, "--rate", 400, *steps, *faults, *wire
    )
    assert ports[1].startswith("socket://127.0.0.1:") or not wire
    result = cli("log", rig_file, "--out", out, *ports, "--auto", "--points", 5, "--window", 0.2, "--json").json
    process.terminate()
    process.finish()
    assert result["simulated"]
    assert result["instruments"][0]["rejected"] > 0
    for point in result["points"]:
        assert min(abs(point["velocity"] / velocity - 1) for velocity in (8, 16, 32, 12, 24)) < 0.01
    analysis = cli("analyze", rig_file, out, "--out", tmp_path / "results", "--json").json
    a, b = (analysis["friction"]["parameters"][name]["value"] for name in "ab")
    assert b == pytest.approx(0.24, abs=0.01)
    assert a / 3e4**b == pytest.approx(0.3 / 3e4**0.24, rel=0.005)
    assert any("simulated" in warning for warning in analysis["warnings"])


def test_the_example_rig_with_its_three_protocols(cli, out):
    options = ("--emulate", "--material", "sand", "--points", 1, "--window", 2, "--json")
    (point,) = cli("log", EXAMPLE, "--out", out, *options).json["points"]
    assert point["readings"]["solids_rate"] == pytest.approx(95 / 3600, rel=0.1)
    assert point["readings"]["temperature"] == pytest.approx(293.15, abs=0.2)
    loading = 95 / 3600 / (1.204 * point["velocity"] * np.pi * 0.0254**2 / 4)
    assert point["friction_factor"] == pytest.approx(paper_law(point["reynolds"]) * (1 + 0.5 * loading), rel=0.02)


def test_a_rig_without_instruments_can_be_emulated_but_not_logged(cli, emulate, write_rig, out):
    rig = write_rig()
    refusal = cli("log", rig, "--out", out, "--points", 1)
    assert (refusal.code, "--manual" in refusal.err) == (2, True)
    _, ports = emulate(rig, "--velocity", 20, "--noise", 0)
    (point,) = cli("log", rig, "--out", out, *ports, "--points", 1, "--samples", 3, "--json").json["points"]
    assert (point["velocity"], point["friction_factor"]) == pytest.approx(
        (20, paper_law(20 * 0.0254 / 1.5e-5)), rel=1e-4
    )
    assert pd.read_csv(out, comment="#")["flags"].tolist() == ["simulated"]


def test_simulated_points_stay_out_of_a_real_log(cli, typed, rig_file, out):
    typed("50 60\n")
    outcome = cli("log", rig_file, "--out", out, "--emulate", "--points", 1, "--samples", 1)
    assert (outcome.code, "cannot share" in outcome.err) == (2, True)
    assert len(pd.read_csv(out, comment="#")) == 1


def test_automatic_mode_takes_one_point_a_plateau_and_none_without_flow(cli, rig_file, device, out):
    def line(count):
        taken = out.read_bytes().count(b",clean,") if out.exists() else 0
        since = count - first.setdefault(taken, count)  # each plateau goes on for a while after its point
        return [b"0,0\n", b"20,27\n", b"50,60\n", b"50,60\n"][taken + (since > 150)]

    first = {}
    options = ("--port", device.run(line).port, "--auto", "--points", 2, "--window", 0.1, "--json")
    points = cli("log", rig_file, "--out", out, *options).json["points"]
    assert [point["readings"]["dh_venturi"] for point in points] == pytest.approx([0.020, 0.050])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--fault", "garbge"), "'garbage'"),
        (("--law", "segler"), "not a friction law"),
        (("--law", "power-law"), "needs a"),
    ],
)
def test_an_emulation_that_cannot_be_is_refused(cli, rig_file, options, cause):
    outcome = cli("emulate", rig_file, "--duration", 0, *options)
    assert outcome.code == 2
    assert cause in outcome.err


PASCALS = 'dp_venturi = "Pa", dp_pipe = "Pa"'
MODULE = 'port = "bus"\nprotocol = "poll"\nterminator = "\\r"\ninterval = 0.01\nrequest = "#0{}\\r"\nfields.{}'
LOOP = 'dp_venturi = { unit = "Pa", scale = 0.0625, offset = -0.25, power = 2, factor = 1000 }'
TABLE = 'dp_pipe = { unit = "Pa", table = [[4, 0], [12, 490], [20, 1000]] }'
REGISTERS = (
    'dp_venturi = { unit = "Pa", register = 0, scale = 0.1 }, dp_pipe = { unit = "Pa", register = 1, scale = 0.1 }'
)
PLAYED = {
    "json": ([f'status = {{ label = "state", good = "OK" }}\nfields = {{ {PASCALS} }}'], {"layout": "json"}),
    "status column": ([f'status = {{ column = 3, good = "OK" }}\nfields = {{ {PASCALS} }}'], {}),
    "a bus of modules": ([MODULE.format(1, LOOP), MODULE.format(2, TABLE)], {"layout": "signed", "faults": ["echo"]}),
    "modbus": ([f'protocol = "modbus"\ninterval = 0.01\nstatus = 2\nfields = {{ {REGISTERS} }}'], {"faults": ["echo"]}),
    "two gauges": (['fields = { mass_flow = "kg/h", p1_pipe = "Pa", p2_pipe = "Pa" }'], {}),
}


def played(cli, path, out, **options):
    rig = load_rig(path)
    setup = Setup(rig=rig, out=out, source="emulator")
    simulation = Simulation(rig, Scenario(law=METHODS["blasius"], velocities=[20], noise=0.001), logged_fields(setup))
    with Emulator(instruments_to_read(setup), simulation, rate=200, **options) as emulator:
        (point,) = cli(
            "log", path, "--out", out, "--port", *emulator.ports, "--points", 1, "--samples", 5, "--json"
        ).json["points"]
    assert point["flags"] == ["simulated"]
    return point["velocity"], point["friction_factor"]


@pytest.mark.parametrize("kind", PLAYED)
def test_the_emulator_plays_each_kind_of_device(cli, write_rig, out, kind):
    instruments, options = PLAYED[kind]
    assert played(cli, write_rig(*instruments), out, **options) == pytest.approx((20, 0.02332), rel=0.01)


@pytest.mark.parametrize(
    "sections",
    [
        'pipe = { diameter = "25.4 mm" }\ntaps = { a = "2 m", b = "3 m", c = "4 m" }\n'
        'meter = { kind = "orifice", area_ratio = 0.4, discharge_coefficient = 0.61 }',
        'pipe = { width = "25.4 mm", height = "25.4 mm", test_length = "2 m" }\n'
        'meter = { kind = "pitot", discharge_coefficient = 0.82 }',
    ],
    ids=["orifice and taps", "pitot in a duct"],
)
def test_the_emulator_plays_each_kind_of_rig(cli, tmp_path, out, sections):
    path = tmp_path / "other.toml"
    path.write_text(sections + '\nfluid = { density = "1.2 kg/m^3", kinematic_viscosity = "1.5e-5 m^2/s" }', "utf-8")
    assert played(cli, path, out) == pytest.approx((20, 0.02332), rel=0.01)


def test_an_emulated_zero_has_no_flow_and_a_resumed_emulator_is_not_reconnected(cli, rig_file, out):
    options = ("log", rig_file, "--out", out, "--emulate", "--points", 1, "--samples", 4, "--json")
    (zero,), (point,) = (cli(*options, *more).json["points"] for more in (("--series", "zero"), ()))
    assert abs(zero["readings"]["dh_venturi"]) < 0.01 * point["readings"]["dh_venturi"]
    assert zero["flags"] == point["flags"] == ["simulated"]
