"""Undo, remedies, the table of points and the forms for a blower and an instrument. All readings are simulated."""

import math
import shutil
import tomllib

import openpyxl
import pytest

from pneulab import dataset
from rig import load_rig
from rig.instruments import instruments_of

pytestmark = pytest.mark.slow

RIG = '[pipe]\ndiameter = "16 mm"\ntest_length = "1.5 m"\n[fluid]\nname = "water"\ntemperature = "20 °C"\n'
FLOWS = range(6, 26, 2)
DOWN = "\ue015"


def blasius_drop(litres_a_minute):
    """The loss in Pa of water at 20 °C in that rig's pipe."""
    velocity = litres_a_minute / 60_000 / (math.pi / 4 * 0.016**2)
    return 0.3164 / (velocity * 0.016 / 1.0034e-6) ** 0.25 * 1.5 / 0.016 * 998.2 * velocity**2 / 2


def saved(path):
    return tomllib.loads(path.read_text("utf-8"))


def write_lab(folder, extra_column=""):
    (folder / "rig.toml").write_text(RIG, "utf-8")
    rows = [f"flow_rate [L/min],dp_pipe [Pa]{extra_column}"]
    rows += [f"{flow},{blasius_drop(flow):.1f}" + (f",{flow + 10}" if extra_column else "") for flow in FLOWS]
    (folder / "runs.csv").write_text("\n".join(rows), "utf-8")


def test_ctrl_z_takes_back_the_last_change_and_not_an_earlier_field(tab, address, folder):
    route = folder / "route.toml"
    shutil.copy(dataset("sand-route.toml"), route)
    tab.open(address + "&screen=design")
    tab.fill("solids_rate", "600")
    tab.until(lambda: saved(route)["solids_rate"] == "600 kg/h")
    tab.click("✕6")
    tab.until(lambda: len(saved(route)["route"]) == 7)
    tab.press_with_control("z")
    tab.until(lambda: len(saved(route)["route"]) == 8)
    assert saved(route)["solids_rate"] == "600 kg/h"
    tab.click("redo")
    tab.until(lambda: len(saved(route)["route"]) == 7)


def test_a_remedy_is_a_button(tab, address, folder):
    write_lab(folder, ",pipe diametr [mm]")
    tab.open(address + "&screen=results")
    tab.click("remedy-column-may-matter")
    tab.until(lambda: "ignore" in (folder / "rig.toml").read_text("utf-8"))
    tab.until(lambda: tab.text("headline") and not tab.all("remedy-column-may-matter"), "the message to go")


def test_a_point_is_left_out_by_keyboard_and_back_leads_to_the_last_screen(tab, address, folder):
    write_lab(folder)
    tab.open(address + "&screen=rig")
    tab.click("tab-results")
    tab.sees("λ", "headline")
    tab.click("show-points")
    tab.until(lambda: tab.all("point-0"))[0].send_keys(DOWN)
    tab.sees("runs.csv, line 3", ".tip")
    tab.driver.switch_to.active_element.send_keys("\n")
    tab.type("reason", "bubbles\n")
    tab.until(lambda: saved(folder / "rig.toml").get("exclude", [{}])[0].get("line") == 3)
    assert tab.download("report.docx", "report.docx").startswith(b"PK")
    tab.driver.back()
    tab.until(lambda: tab.all('[data-screen="rig"]'), "the rig's screen")


def test_a_workbook_with_a_merged_header_reaches_a_report_in_nine_actions(tab, address, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["Опыт", "Расход", "Датчики", None], [None, None, "перепад", "темп."], [None, "л/мин", "кПа", "°C"]):
        sheet.append(row)
    for cells in ("A1:A3", "B1:B2", "C1:D1"):
        sheet.merge_cells(cells)
    for number, flow in enumerate(FLOWS, 1):
        sheet.append([number, flow, round(blasius_drop(flow) / 1000, 3), 20])
    book.save(tmp_path / "lab.xlsx")
    tab.open(address)
    tab.upload(tmp_path / "lab.xlsx")
    tab.sees("Points read: 10.")
    tab.click("next")
    tab.fill("pipe.diameter", "16")
    tab.fill("pipe.test_length", "1,5")
    tab.choose("fluid.name", "water")
    tab.fill("fluid.temperature", "20")
    tab.sees("The rig is described.")
    tab.click("next")
    tab.sees("0.316", "headline")
    assert b"Re" in tab.download("report.html", "report.html")


def test_a_weak_blower_keeps_its_diagram_and_may_suck(tab, address, folder):
    inputs = 'pipe_diameter = "100 mm"\nsolids_rate = "2 t/h"\nparticle_diameter = "2 mm"\nparticle_density = 1400\n'
    blower = '[blower]\ncurve = [["300 m3/h", "0.5 kPa"], ["1200 m3/h", "0.1 kPa"]]\n'
    (folder / "route.toml").write_text(f'{inputs}{blower}[[route]]\nkind = "pipe"\nlength = "40 m"\n', "utf-8")
    tab.open(address + "&screen=design")
    tab.choose("method", "konno-saito")
    tab.sees("The blower has no operating point", "remarks")
    tab.until(lambda: tab.all('[data-name="diagram"] canvas')[0].is_displayed(), "the diagram")
    tab.choose("position", "outlet")
    tab.until(lambda: saved(folder / "route.toml")["blower"].get("position") == "outlet")


def test_a_modbus_device_is_declared_in_a_form(tab, address, folder):
    rig = folder / "rig.toml"
    rig.write_text(RIG + '[[instruments]]\nport = "COM3"\ncolumns = 2\nfields = { dp_pipe = "Pa" }\n', "utf-8")
    tab.open(address + "&screen=logging")
    tab.choose("protocol", "modbus")
    tab.type("address", "7\t")
    tab.choose("type", "float32")
    tab.until(lambda: tab.all('[value="float32"][selected]'), "the form to be drawn anew")
    tab.type("register", "0\t")
    tab.until(lambda: "register" in rig.read_text("utf-8"))
    [device] = instruments_of(load_rig(rig))
    assert (device.protocol, device.address, device.fields[0].type) == ("modbus", 7, "float32")


def test_no_screen_is_wider_than_a_narrow_window(tab, address, folder):
    write_lab(folder)
    shutil.copy(dataset("sand-route.toml"), folder / "route.toml")
    tab.resize(768, 900)
    try:
        for screen in ("start", "readings", "rig", "results", "design", "logging"):
            tab.open(f"{address}&screen={screen}&lang=uk")
            widths = "return ['html', '.page > main'].map((each) => document.querySelector(each).scrollWidth)"
            assert max(tab.run(widths)) <= 768, screen
    finally:
        tab.resize(1366, 768)
