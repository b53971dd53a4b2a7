"""Whole jobs, done by looking and clicking in Chromium. All readings here are simulated."""

import json
import math
import re
import shlex
import shutil
import socketserver
import threading
import tomllib
from contextlib import contextmanager, suppress

import openpyxl
import pytest

from pneulab import dataset

pytestmark = pytest.mark.slow

HOSTILE = '<img src=x onerror="window.pwned=1">{{7*7}}</script>'
BORE, LENGTH, DENSITY, VISCOSITY = 0.016, 1.5, 998.2, 1.0034e-6  # water at 20 °C


def blasius_drop(litres_a_minute):
    velocity = litres_a_minute / 60_000 / (math.pi / 4 * BORE**2)
    return 0.3164 / (velocity * BORE / VISCOSITY) ** 0.25 * LENGTH / BORE * DENSITY * velocity**2 / 2


def messy_workbook(path):
    """A cover sheet, titles, the lab's own headers, no units, decimal commas, a remark in a cell, and a bad point."""
    book = openpyxl.Workbook()
    book.active.title = "Титул"
    book.active.append(["Лабораторная работа № 3", "группа 2"])
    book.active.append(["вариант", 7])
    book.active.append(["стенд", 2])
    sheet = book.create_sheet("Опыт")
    for row in (["Потери на трение"], [], ["Кран", "Ротаметр", "Датчик 2"]):
        sheet.append(row)
    for number, flow in enumerate(range(6, 26, 2)):
        drop = blasius_drop(flow) * (1 + 0.004 * (-1) ** number) * (1.03 if flow == 24 else 1)
        sheet.append([number + 1, flow, "зашкал" if flow == 14 else f"{drop / 1000:.4f}".replace(".", ",")])
    book.save(path)
    return path


def run_shown_command(tab, cli, folder, monkeypatch):
    monkeypatch.chdir(folder)
    return cli(*shlex.split(tab.text("command"))[1:], "--json").json


def settled(tab):
    tab.until(lambda: tab.all('[data-name="answer"][data-stale="false"] > *'), "the answer")


def column(number, part="meaning"):
    return f'[data-column="{number}"][data-part="{part}"]'


def test_a_messy_workbook_becomes_a_report_with_no_toml_typed(tab, address, folder, tmp_path, cli, monkeypatch):
    workbook = messy_workbook(tmp_path / "опыт 3.xlsx")
    tab.open(address)
    tab.sees("Start with your readings")
    tab.upload(workbook)
    tab.sees("Ротаметр")
    tab.choose("sheet", "Титул")
    tab.sees("вариант")
    tab.choose("sheet", "Опыт")
    tab.sees("Ротаметр")
    tab.sees("which gives the flow", "verdict")
    tab.choose(column(1), "flow_rate")
    tab.choose(column(1, "unit"), "L/min")
    tab.choose(column(2), "dp_pipe")
    tab.choose(column(2, "unit"), "kPa")
    tab.until(lambda: tab.all('[value="kPa"][selected]'), "the sheet to be drawn with its units")
    tab.sees("зашкал", ".sheet td.faulty")
    tab.click('[data-line="8"] > th')
    tab.click("skip")
    tab.sees("Points read: 9.")

    tab.click("next")
    tab.sees("Fill in the marked fields (4)")
    tab.fill("pipe.diameter", "16", "0,05")
    tab.fill("pipe.test_length", "1,5")
    tab.choose("fluid.name", "water")
    tab.fill("fluid.temperature", "293")
    tab.until(lambda: tab.all('[data-fault="wrong"] [data-name="fluid.temperature"]'), "293 °C to be refused")
    tab.fill("fluid.temperature", "20")
    tab.sees("The rig is described.")

    tab.click("next")
    settled(tab)
    before = tab.text("headline")
    tab.point_at("опыт 3.xlsx [Опыт], line 13")
    tab.type("reason", "air in the lead\n")
    tab.until(lambda: tab.point("air in the lead")["hollow"] and tab.text("headline") not in ("", before))
    report = tab.download("report.html", "report.html").decode("utf-8")
    assert "air in the lead" in report and tab.download("results.xlsx", "results.xlsx").startswith(b"PK")

    saved = json.loads((folder / "results" / "results.json").read_bytes())
    law = {name: each["value"] for name, each in saved["friction"]["parameters"].items()}
    assert law["a"] * 2e4 ** -law["b"] == pytest.approx(0.3164 / 2e4**0.25, rel=0.005)
    assert run_shown_command(tab, cli, folder, monkeypatch)["friction"] == saved["friction"]
    assert (folder / workbook.name).read_bytes() == workbook.read_bytes()

    tab.point_at("air in the lead")
    tab.click("take-back")
    tab.sees(before, "headline")
    assert "exclude" not in tomllib.loads((folder / "rig.toml").read_text("utf-8"))


def logged_points(path):
    return [line for line in path.read_text("utf-8-sig").splitlines() if re.match(r"\d", line)]


def test_the_emulator_gives_points_and_a_fit_whatever_the_tabs_do(tab, address, folder):
    tab.open(address)
    tab.click("emulator")
    tab.choose("window", "1")
    log = folder / "pneulab-emulator" / "simulated.csv"
    tab.click("start")
    tab.click("zero")
    tab.until(lambda: len(tab.all("point")) == 1, "the zero")
    here, first_tab = tab.driver.current_url, tab.driver.current_window_handle

    def set_fan(velocity):
        tab.until(lambda: tab.all("fan"))
        tab.run(
            "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('change'))",
            *tab.all("fan"),
            velocity,
        )
        tab.until(lambda: abs(float(tab.text("velocity").replace("–", "0")) - velocity) < 0.5, "the fan")

    for count, velocity in enumerate((12, 18), 2):
        set_fan(velocity)
        tab.click("take")
        tab.until(lambda count=count: len(tab.all("point")) == count, "a point")
    tab.driver.switch_to.new_window("tab")
    tab.resize(1366, 768)
    tab.open(here)
    set_fan(28)
    tab.click("take")
    tab.until(lambda: "Cancel" in tab.text("take") or len(tab.all("point")) == 4)
    tab.driver.close()  # while its point is being taken
    tab.driver.switch_to.window(first_tab)
    tab.until(lambda: len(tab.all("point")) == 4, "the closed tab's point")
    tab.click("stop")
    tab.sees("Where do the readings come from?")
    assert len(logged_points(log)) == 4

    tab.click("tab-results")
    settled(tab)
    tab.sees("simulated")
    exponent = float(tab.text('[data-name="headline"] sup').replace("−", "-"))
    assert exponent == pytest.approx(-0.25, abs=0.03), "the emulator plays Blasius's law"


def rig_text(folder):
    return (folder / "rig.toml").read_text("utf-8")


def test_an_instrument_is_set_up_listened_to_and_logged(tab, address, folder):
    shutil.copy(dataset("kril-chaltsev-rig.toml"), folder / "rig.toml")
    with streaming(b"490.0,587.0\r\n") as port:
        tab.open(address + "&screen=logging")
        tab.click("instruments")
        tab.click("add-instrument")
        tab.type("port", port + "\t")
        tab.click("listen")
        tab.sees("490.0,587.0", "heard")
        tab.choose("window", "1")
        tab.click("start")
        tab.sees("293.5")  # Pa/m, over the rig's 2 m
        tab.click("stop")
        tab.sees("Where do the readings come from?")


@contextmanager
def streaming(line):
    """A device on a loopback socket that sends this line twenty times a second."""

    class Device(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                while not ended.wait(0.05):
                    self.request.sendall(line)

    ended = threading.Event()
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Device) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"socket://127.0.0.1:{server.server_address[1]}"
        finally:
            ended.set()
            server.shutdown()


def test_manometers_are_logged_by_eye(tab, address, folder):
    shutil.copy(dataset("kril-chaltsev-rig.toml"), folder / "rig.toml")
    tab.open(address + "&screen=logging")
    tab.click("start")
    tab.type("dh_venturi", "50,5")
    tab.type("dh_pipe", "60\n\n")  # the second Enter finds the boxes empty
    tab.until(lambda: tab.all("point"))
    velocity = 0.77 * 0.62 / math.sqrt(0.38) * math.sqrt(2 * 9.80665 * 0.0505 * 998.2 / 1.2)  # equation 35
    assert float(tab.text("velocity")) == pytest.approx(velocity, rel=1e-3)
    tab.click("stop")
    tab.sees("Where do the readings come from?")
    assert len(logged_points(folder / "log.csv")) == 1


def test_another_kind_of_meter_does_not_inherit_the_old_coefficient(tab, address, folder):
    shutil.copy(dataset("kril-chaltsev-rig.toml"), folder / "rig.toml")
    tab.open(address + "&screen=rig")
    tab.choose("venturi.kind", "orifice")
    tab.sees("0.77 ± 1.5 %", ".q-notification")
    assert tomllib.loads(rig_text(folder))["venturi"] == {"area_ratio": 0.62, "kind": "orifice"}
    assert rig_text(folder).startswith("# The test rig of")


def test_a_route_is_edited_and_solved(tab, address, folder, cli, monkeypatch):
    tab.open(address + "&screen=design")
    tab.click("new-route")
    tab.choose("method", "segler")
    tab.click("more-duty")
    grain = {"particle_diameter": "4", "particle_density": "1200", "terminal_velocity": "9"}
    for key, number in {"pipe_diameter": "100", "solids_rate": "3000", "velocity": "28", **grain}.items():
        tab.fill(key, number)
    tab.until(lambda: "terminal_velocity" in (folder / "route.toml").read_text("utf-8"))
    tab.click("add-bend")
    tab.fill("route.3.radius", "500")
    tab.click("add-pipe")
    tab.fill("route.4.inclination", "90")
    tab.until(lambda: "inclination" in (folder / "route.toml").read_text("utf-8"))
    tab.until(lambda: tab.text("command"))
    outputs = run_shown_command(tab, cli, folder, monkeypatch)["outputs"]
    tab.sees(f"{outputs['blower_pressure'] / 1000:.3g} kPa", "answer")
    assert tab.point("the given duty", "diagram") and tab.point("4. pipe", "sketch")
    assert b"<html" in tab.download("sheet", "route.html")

    tab.fill("velocity", "6")
    tab.until(lambda: tab.all('[data-name="remarks"] .danger') and not tab.text("answer"), "the route to block")


def test_a_hostile_name_stays_text(tab, address, folder):
    readings = dataset("demo-campaign.csv").read_text("utf-8").replace("note", HOSTILE.replace('"', "'"), 1)
    quoted = '"' + HOSTILE.replace('"', '""') + '"'
    rows = [line.replace(",sand,", f",{quoted},") for line in readings.splitlines() if "gravel" not in line]
    rig = dataset("kril-chaltsev-rig.toml").read_text("utf-8").replace("materials.sand", f"materials.'{HOSTILE}'")
    (folder / "rig.toml").write_text(rig, "utf-8")

    tab.open(address)
    tab.click("paste")
    tab.until(lambda: tab.all("cells"))
    tab.run("arguments[0].value = arguments[1]", *tab.all("cells"), "\n".join(rows))
    tab.click("add-cells")
    tab.sees(HOSTILE, ".sheet")
    tab.click("tab-rig")
    tab.sees(f"Material: {HOSTILE}")
    tab.click("tab-results")
    tab.click('[data-name^="material-"]')
    tab.sees(HOSTILE, "answer")
    place = f"{next(folder.glob('pasted-*')).name}, line 20"
    tab.point_at(place)
    tab.type("reason", HOSTILE + "\n")
    tab.sees(HOSTILE, "left-out")
    tab.point_at(place, click=False)
    tab.sees(HOSTILE, ".tip")
    tab.open(tab.driver.current_url)  # now it comes with the page, not over the socket
    tab.sees(HOSTILE, "left-out")
    assert not tab.run("return window.pwned || document.querySelector('img')")
    assert tomllib.loads(rig_text(folder))["exclude"][0]["reason"] == HOSTILE


def test_a_raw_log_shows_its_plateaus_in_ukrainian(tab, address, folder):
    rows = [
        f"{tick / 10},{flow + 0.01 * math.sin(tick):.3f},{blasius_drop(flow) + math.cos(3 * tick):.1f}"
        for tick in range(1000)
        for flow in [8 + 4 * (tick // 200)]
    ]
    (folder / "raw.csv").write_text("\n".join(["time [s],flow_rate [L/min],dp_pipe [Pa]", *rows]), "utf-8")
    tab.open(address + "&lang=uk")
    tab.sees("Прочитано точок: 5.")
    spans = "return getElement(arguments[0].firstElementChild).chart.getOption().series.at(-1).markArea.data"
    found = tab.until(lambda: tab.run(spans, tab.all("trace")[0]))
    assert [(first["xAxis"] + last["xAxis"]) // 2 // 20 for first, last in found] == [0, 1, 2, 3, 4]


def test_long_work_can_be_cancelled_and_run_again(tab, address, folder):
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines()
    sand = [line for line in rows if ",sand," in line]
    many = [line.replace("sand", f"sand{number}") for number in range(25) for line in sand]
    (folder / "readings.csv").write_text("\n".join([*rows, *many]), "utf-8")
    shutil.copy(dataset("kril-chaltsev-rig.toml"), folder / "rig.toml")
    tab.open(address)
    tab.sees("Refitting", "progress")
    tab.click("cancel")
    tab.sees("Cancelled.")
    assert not tab.text("answer")
    tab.click("again")
    tab.sees("Refitting", "progress")
    tab.click("cancel")
    tab.sees("Cancelled.")
