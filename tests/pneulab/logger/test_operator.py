"""The operator's hour: the view, the keys, typed readings and the plot."""

import json
import sys

import pandas as pd
import pytest

from pneulab.logger.flow import log_units
from pneulab.logger.labels import Labels
from pneulab.logger.session import Session
from rig import load_rig, read_readings
from rig.instruments.declaration.declare import declare
from rig.instruments.quality.means import Mean
from rig.instruments.quality.window import Measurement
from rig.log.writer import LogFile

# On the line dh_pipe = 60 mm·(dh_venturi / 50 mm)^0.875, which is λ ~ Re^-0.25.
ON_TREND = "10 14,67\n20 26,91\n40 49,36\n"


@pytest.mark.slow
def test_a_series_is_logged_from_the_keyboard(spawn, rig_file, out, device):
    sent = [b"1,2\n"]
    device.run(lambda _: sent[0])
    options = ("--port", device.port, "--window", 0.2, "--json")
    view = spawn("log", rig_file, "--out", out, *options, terminal=True)
    view.expect("STEADY")
    view.press("z", "Point 1 saved (zero)")
    for point, (line, velocity) in enumerate(
        [(b"11,16.6743\n", 9.89), (b"21,28.9125\n", 13.99), (b"51,62\n", 22.12)], 2
    ):
        sent[0] = line
        view.expect(f"U {velocity} m/s")
        view.expect("STEADY")
        view.press("\r", f"Point {point} saved")
    view.expect("Running fit (unweighted)")
    view.expect("Re^-0.25")
    assert "ΔP/L 293.7 Pa/m   Re 3745" in view.heard
    assert "λ 0.02541" in view.heard
    view.press("\x1b[Aт[bold]клапан[/x] #2!\x7f\r", "Note added to point 4")  # an arrow, then n in a Russian layout
    view.press("rwrong\x1b", "Enter point")
    view.press("msand\r\r", "sand has no solids rate")
    view.press("g95\r", "has no unit")
    view.press("g95,5 кг/ч\rs[red]run[/x]\r ", "Point 5 saved ([red]run[/x])")
    view.press("rblocked\r", "Point 5 rejected")
    view.press("q")
    assert len(json.loads(view.finish())["points"]) == 5
    columns = read_readings(load_rig(rig_file), out).columns
    assert columns["note"].tolist() == ["", "", "", "[bold]клапан[/x] #2", ""]
    assert columns["exclude"].tolist() == ["", "", "", "", "blocked"]
    assert columns["solids_rate"][-1] == pytest.approx(95.5 / 3600)


def test_a_typed_reading_far_off_the_trend_is_queried_before_it_is_saved(spawn, rig_file, out):
    view = spawn("log", rig_file, "--out", out, "--manual", terminal=True)
    view.expect("Type the readings")
    view.press(ON_TREND, "Point 3 saved")
    view.press("50 600\r", "10 times the trend")
    assert len(pd.read_csv(out, comment="#")) == 3
    view.press("50 60\r", "Point 4 saved (clean)")
    view.press("30 60\r", "Look again")
    view.press("y\r", "Point 5 saved (clean, queried)")
    view.expect("Next")
    view.press("q")
    view.finish()
    assert pd.read_csv(out, comment="#")["dh_pipe [mm]"].tolist() == [14.67, 26.91, 49.36, 60, 60]


@pytest.mark.parametrize("line", ["50,5 60,25", "50,5;60,25", "50.5,60.25", "50,5, 60,25", "\ufeff50.5\t60.25\r"])
def test_typed_readings_take_decimal_commas(typed, line):
    readings = typed(line + "\n").json["points"][0]["readings"]
    assert (readings["dh_venturi"], readings["dh_pipe"]) == pytest.approx((0.0505, 0.06025))


@pytest.mark.parametrize(
    "line", ["50,60", "50,5,60,2", "50 60 70", "nan 60", "5o 60", "g 95", "n " + "x" * 600, "1" * 9000]
)
def test_a_bad_piped_line_is_named_and_those_before_it_are_kept(typed, out, line):
    outcome = typed(f"50 60\n{line}\n")
    assert outcome.code == 2
    assert "Standard input, line 2" in outcome.err
    assert len(pd.read_csv(out, comment="#")) == 1


@pytest.mark.parametrize(
    ("line", "flags"), [("50 61", []), ("50 6", ["queried"]), ("500 60", ["queried"]), ("-50 60", ["queried"])]
)
def test_a_piped_reading_far_off_the_trend_is_flagged(typed, line, flags):
    assert typed(f"{ON_TREND}{line}\n").json["points"][-1]["flags"] == flags


def test_a_zero_corrects_the_points_after_it_unless_it_is_rejected(cli, typed, rig_file, out):
    shown = typed("50 60\nz 1 2\n51 62\nz 9 9\nr\n51 62\n").json["points"]
    for points in (shown, cli("reduce", rig_file, out, "--json").json["points"]):
        gradients = [point["pressure_gradient"] for point in points if point["series"] == "clean"]
        assert gradients == pytest.approx([293.67] * 3, rel=1e-3)


def test_flags_label_the_points_and_a_new_rate_starts_a_new_series(typed):
    result = typed(
        "48 131\ng 120 kg/h\n48 150\nm\n50 60\n", "--series", "first", "--material", "SAND", "--solids-rate", "95 kg/h"
    )
    labels = [(p["series"], p["material"], round(p["readings"]["solids_rate"] * 3600)) for p in result.json["points"]]
    assert labels == [("first", "sand", 95), ("sand-120", "sand", 120), ("clean", "", 0)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "no terminal"),
        (("--points", 1, "--material", "sand"), "no solids rate"),
        (("--points", 1, "--solids-rate", "95 kg/h"), "no material"),
        (("--points", 1, "--material", "sand", "--solids-rate", "95"), "no unit"),
        (("--points", 1, "--port", "a", "--port", "b"), "on 1 port,"),
        (("--manual", "--auto"), "no instruments"),
    ],
)
def test_options_that_cannot_work_are_refused_before_anything_is_written(cli, rig_file, out, options, cause):
    outcome = cli("log", rig_file, "--out", out, *options)
    assert outcome.code == 2
    assert cause in outcome.err
    assert not out.exists()


def test_a_balance_shows_solids_in_a_clean_run_and_a_refill_that_fills_a_window(rig_file, out):
    rig, fields = load_rig(rig_file), declare({"fields": {"dh_venturi": "mm", "dh_pipe": "mm", "mass": "g"}}).fields
    with LogFile(out, log_units(fields), rig.settings) as log:
        session = Session(Labels(rig, rate_is_measured=True), fields, log, lambda _: None)
        for material, slope in [("", 0.01), ("", -25), ("sand", -25), ("sand", 900), ("sand", 0.01)]:
            session.labels.set_material(material)
            session.save(Measurement({"dh_venturi": Mean(50), "dh_pipe": Mean(60), "mass": Mean(slope, error=0.1)}, 9))
    assert [row.flags for row in log.rows] == [(), ("solids-in-clean",), (), ("refill",), ("no-feed",)]
    assert [row.means["solids_rate"].value for row in log.rows[:3]] == pytest.approx([0, 0, 90])
    assert [bool(row.exclude) for row in log.rows] == [False, False, False, True, False]


def test_a_frozen_plot_window_holds_nothing_up(rig_file, out, monkeypatch):
    from matplotlib.figure import Figure

    from pneulab.logger.terminal.plot import PlotWindow
    from pneulab.logger.terminal.plot_process import draw

    monkeypatch.setattr(
        "pneulab.logger.terminal.plot._WINDOW_COMMAND", [sys.executable, "-c", "import time; time.sleep(600)"]
    )
    rig, fields = load_rig(rig_file), declare({"fields": {"dh_venturi": "mm", "dh_pipe": "mm"}}).fields
    with LogFile(out, log_units(fields), rig.settings) as log:
        session = Session(Labels(rig, rate_is_measured=False), fields, log, lambda _: None)
        for venturi, pipe in [(10, 14.6741), (20, 26.9125), (40, 49.3577)]:
            session.save(Measurement({"dh_venturi": Mean(venturi), "dh_pipe": Mean(pipe)}, 1))
        with PlotWindow(session) as window:
            for _ in range(1000):  # far more than a pipe holds
                window.show(session.flow(log.rows[-1]))
            draw(figure := Figure(), json.loads(window.newest_snapshot))
    assert window.process.returncode
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx([9.892, 13.989, 19.784], rel=1e-3)
    assert any("Re^−0.25" in text.get_text() for text in figure.axes[0].get_legend().get_texts())


def test_without_a_screen_logging_goes_on(spawn, rig_file, out):
    options = ("--emulate", "--points", 1000, "--samples", 5, "--plot")
    process = spawn("log", rig_file, "--out", out, *options, env={"MPLBACKEND": "agg"})
    process.expect("There is no plot window")
    process.expect("saved")
