"""The worked calculation, for every recipe in the manual. Each step is evaluated here as a reader would check it."""

import ast
import math
import re
import shlex
import unicodedata
from pathlib import Path

import pytest

import rig
from correlations.identities import gasterstadt

PAGE = next(page for page in (Path(__file__).parents[3] / "docs").rglob("rigs.md")).read_text("utf-8")
FILES = dict(re.findall(r'^```\w+ title="([^"]+)"\n(.*?)^```', PAGE, re.MULTILINE | re.DOTALL))
COMMANDS = re.findall(r"^\$ pneulab (.*)", PAGE, re.MULTILINE)
RECIPES = list(dict.fromkeys(tuple(shlex.split(command)[:3]) for command in COMMANDS))
FUNCTIONS = {name: getattr(math, name) for name in ("pi", "sqrt", "log", "log10", "exp", "sin", "cos")}
ALLOWED = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Call, ast.Name, ast.Load, ast.Constant, ast.USub)
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)


def calculate(text, symbols):
    tree = ast.parse(text, mode="eval")
    assert all(isinstance(node, ALLOWED + OPERATORS) for node in ast.walk(tree)), text
    return eval(compile(tree, "<step>", "eval"), {"__builtins__": {}, **FUNCTIONS, **symbols})


def follow(example):
    """Work from the inputs alone through every formula, and return the results by quantity."""
    symbols = {unicodedata.normalize("NFKC", step.symbol): step.value for step in example.given}
    results = {step.quantity: step.value for step in example.given}
    for step in example.steps:
        symbol, formula = step.formula.split(" = ")
        results[step.quantity] = symbols[unicodedata.normalize("NFKC", symbol)] = calculate(formula, symbols)
        assert results[step.quantity] == pytest.approx(step.value, rel=1e-9), step.formula
        assert calculate(step.arithmetic, {}) == pytest.approx(step.value, rel=1e-7), step.arithmetic
    return results


def reduced(command, rig_file, readings, folder):
    for name in (rig_file, readings):
        (folder / name).write_text(FILES[name], "utf-8")
    setup = rig.load_rig(folder / rig_file)
    reduce = rig.reduce_calibration if command == "calibrate" else rig.reduce
    return reduce(setup, rig.read_readings(setup, folder / readings))


def test_the_manual_has_its_recipes():
    assert len(RECIPES) >= 13


@pytest.mark.parametrize("recipe", RECIPES, ids=" ".join)
def test_the_steps_lead_to_each_points_own_result(recipe, tmp_path):
    reduction = reduced(*recipe, tmp_path)
    final = {"pipe": "friction_factor", "fitting": "loss_coefficient", "flow": "velocity"}
    for row, point in enumerate(reduction.points.to_dict("records")):
        results = follow(reduction.worked_example(row))
        for name in (final.get(reduction.kind, "discharge_coefficient"), "reynolds"):
            assert results[name] == pytest.approx(point[name], rel=1e-9)
        if point.get("loading"):
            assert results["loading"] == pytest.approx(point["loading"], rel=1e-9)


def test_a_simple_rig_gives_the_textbooks_formulas():
    setup = rig.parse_rig(
        "pipe = {diameter = 0.05, test_length = 1}\nfluid = {density = 1.2, dynamic_viscosity = 1.8e-5}"
    )
    readings = rig.make_readings(setup, {"flow_rate": 0.04, "dp_pipe": 150, "solids_rate": 0.048})
    example = rig.reduce(setup, readings).worked_example(0)
    example = example.with_step("gasterstadt", gasterstadt, clean_gradient=100.0)
    assert [step.formula for step in example.steps] == [
        "A = pi / 4 * D ** 2",
        "U = Q / A",
        "i = Δp_p / L",
        "ν = η / ρ",
        "Re = U * D / ν",
        "λ = 2 * D * i / (ρ * U ** 2)",
        "μ = G / (ρ * Q)",
        "K = (i / i_0 - 1) / μ",
    ]
    assert follow(example)["gasterstadt"] == pytest.approx(0.5)
