"""The report leads with the answer, and keeps the rest for those who look further."""

import json
import re
from types import SimpleNamespace

import pytest

from correlations.catalogue import METHODS
from pneulab.report.figures import MOST_DRAWN, opening_figure


def first_page(folder):
    page = (folder / "report.html").read_text("utf-8")
    return page[page.index('<section class="first">') : page.index("</section>")]


def prose(html):
    return re.sub(r"<(style|pre)>.*?</\1>|<[^>]*>", "", html, flags=re.DOTALL)


def test_the_report_stands_alone_and_shows_each_figure_once(demo):
    page = (demo / "report.html").read_text("utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert page.index("λ = 0.") < page.index("Warnings") < page.index("<img") and "simulated data" in page
    figures = {path.name for path in (demo / "figures").iterdir()}
    assert {"moody.png", "moody.svg", "residuals.png", "sand.gradient.svg", "budget.png"} <= figures
    assert page.count("<img") == len(figures) / 2


def test_the_first_page_has_the_law_each_method_with_formula_and_band_and_one_plot(demo):
    page, results = first_page(demo), json.loads((demo / "results.json").read_bytes())
    assert page.count("<img") == 1 and "<table" not in page and "·Re<sup>−0." in page
    assert page.count("Recommended method: Isaev") == page.count("λ₀ = λ<sub>s</sub>·ε") == 2
    shown = re.findall(r"pressure gradient is ([\d.]+) \(([\d.]+) … ([\d.]+)\) Pa/m", page)
    for numbers, (name, material) in zip(shown, results["materials"].items(), strict=True):
        band = material["recommendation"]["pressure_gradient"]
        assert list(map(float, numbers)) == pytest.approx([band[key] for key in ("value", "low", "high")], rel=3e-3)
        assert f"calibrations/{name}.json" in page and (demo / "calibrations" / f"{name}.json").is_file()


def test_leading_methods_go_by_known_names_and_the_rest_are_in_the_appendix(demo):
    body, appendix = (demo / "report.html").read_text("utf-8").split("<h2>Appendix</h2>")
    tables = re.findall(r"Leading methods</caption>.*?<tbody>(.*?)</tbody>", body, flags=re.DOTALL)
    assert len(tables) == 3 and all(table.count("<tr") <= 6 and "marked" in table for table in tables)
    assert "froude-" not in prose(body + appendix)
    for material in json.loads((demo / "results.json").read_bytes())["materials"].values():
        assert all(METHODS[row["method"]].label in appendix for row in material["comparison"])


def test_a_danger_is_on_the_first_page_however_many_materials_follow(cli, rig_file, sheet, tmp_path):
    readings = sheet(solids=[(name, 50, 5) for name in "abc"], k=-0.1)
    messages = cli("analyze", rig_file, readings, "--out", tmp_path / "out", "--json").json["messages"]
    assert [each["level"] for each in messages if each["code"] == "negative-k"] == ["danger"]
    page = first_page(tmp_path / "out")
    assert page.count("K is negative") == 1 and page.index("a, b, c: K is negative") < page.index("<h3>c</h3>")


def test_the_demo_ends_with_a_route_that_the_command_repeats(cli, demo):
    shown = json.loads((demo / "results.json").read_bytes())["route"]
    again = cli("route", demo / "calibrations" / "sand.json", demo / "inputs" / "route.toml", "--json").json
    assert again["outputs"] == pytest.approx(shown["outputs"], rel=1e-6)
    assert "simulated" in (demo / "route.html").read_text("utf-8")


def test_the_gap_between_two_laws_of_a_smooth_pipe_is_not_quoted_as_roughness(cli, tmp_path):
    rig = '[pipe]\ndiameter = "12 mm"\ntest_length = "1 m"\n[fluid]\ndensity = 1000\nkinematic_viscosity = 1e-6\n'
    (tmp_path / "rig.toml").write_text(rig, "utf-8")
    rows = (f"{u},{0.3164 / (12000 * u) ** 0.25 * 1000 * u**2 / 0.024:.1f}\n" for u in (0.6, 0.9, 1.3, 1.8, 2.4))
    (tmp_path / "runs.csv").write_text("velocity [m/s],dp_pipe [Pa]\n" + "".join(rows), "utf-8")
    outcome = cli("analyze", tmp_path / "rig.toml", tmp_path / "runs.csv", "--out", tmp_path / "out")
    assert "Roughness by Colebrook: under" in outcome.out


def test_the_first_page_does_not_open_with_a_pipe_that_is_not_drawn():
    pipes = {str(number): SimpleNamespace(fit=None, ranking=None) for number in range(MOST_DRAWN)}
    pipes["last"] = SimpleNamespace(fit=object(), ranking=object())
    findings = SimpleNamespace(materials={}, pipes=pipes, fittings={"valve": object()})
    assert opening_figure(findings, {}).name == "fitting"
