"""A program written against an earlier release still works. release_surface.py took the samples from that release."""

import contextlib
import importlib
import inspect
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import release_surface

SAMPLES = Path(__file__).parent / "samples"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# The keys that went with a wrong result. Among its helpers this file had a formula fitted to the critical velocities,
# which could overrule the measured ones. Those now stand under `critical`, and the other helpers are as they were.
CORRECTED = {
    "out/calibrations/gravel.isaev.json": {
        ".helpers[].coefficients.beta3",
        *(f".helpers[].range.{name}" for name in ("inclination", "solids_rate", "terminal_velocity")),
        *(f".helpers[].range.particle_{name}" for name in ("density", "diameter")),
    }
}


@pytest.fixture(scope="module", params=sorted(SAMPLES.glob("release-*")), ids=lambda folder: folder.name)
def sample(request):
    return request.param


@pytest.fixture(scope="module")
def released(sample):
    return json.loads((sample / "surface.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def run(sample, tmp_path_factory):
    """The folder where the release's commands were run today, their keys, and their errors."""
    folder = shutil.copytree(sample, tmp_path_factory.mktemp("release") / "run")
    return folder, *release_surface.run_commands(folder)


def broken_calls(old, new):
    """Why a call that suited the old arguments may fail, or mean something else, with the new ones."""
    by_name = {argument["name"]: argument for argument in new}
    for position, argument in enumerate(old):
        name, kind = argument["name"], argument["kind"]
        today = by_name.get(name)
        if kind.startswith("VAR_"):
            if kind not in {other["kind"] for other in new}:
                yield f"*{name} is gone"
        elif today is None:
            yield f"{name} is gone"
        elif kind in POSITIONAL and (today["kind"] not in POSITIONAL or new.index(today) != position):
            yield f"{name} has moved"
        elif "default" in argument and "default" not in today:
            yield f"{name} is now required"
        elif argument.get("default", "...") != "..." and today["default"] not in (argument["default"], "None"):
            yield f"{name} has another default"  # None may stand for "as the rig file says, or else as before"
    for name in by_name.keys() - {argument["name"] for argument in old}:
        if old and "default" not in by_name[name] and not by_name[name]["kind"].startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        (lambda a, b=1, c=2: None, []),
        (lambda b, a=1: None, ["a has moved", "b has moved"]),
        (lambda a, b=2, *, c: None, ["b has another default", "c is new and required"]),
        (lambda a, b: None, ["b is now required"]),
        (lambda a: None, ["b is gone"]),
    ],
)
def test_changes_that_break_a_call_are_noticed(today, faults):
    old = release_surface.arguments(lambda a, b=1: None)
    assert list(broken_calls(old, release_surface.arguments(today))) == faults


def test_every_module_path_imports(released):
    faults = []
    for module in released["modules"]:
        try:
            importlib.import_module(module)
        except ImportError as error:
            faults.append(f"{module}: {error}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("module", ["rig.units", "correlations.line"])
def test_a_moved_module_can_be_a_programs_first_import(module):
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True)


def test_a_moved_module_does_not_replace_a_function_of_the_same_name():
    program = "import fitting.expression; from fitting import expression; assert callable(expression)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_every_public_name_keeps_its_arguments_and_attributes(released):
    faults = []
    for path, old in released["names"].items():
        module, name = path.split(":")
        if not hasattr(importlib.import_module(module), name):
            faults.append(f"{path} is gone")
            continue
        value = getattr(importlib.import_module(module), name)
        faults += [f"{path}: {fault}" for fault in broken_calls(old["arguments"], release_surface.arguments(value))]
        members = release_surface.attributes(value) if inspect.isclass(value) else {}
        for member, signature in old["attributes"].items():
            found = broken_calls(signature, members[member]) if member in members else ["it is gone"]
            faults += [f"{path}.{member}: {fault}" for fault in found]
    assert not faults, "\n".join(faults)


def test_every_command_keeps_its_flags_and_arguments(released):
    commands, faults = release_surface.commands(), []
    for command, old_flags in released["commands"].items():
        flags = commands.get(command, {})
        faults += [
            f"{command} {flag} is new and required" for flag in flags.keys() - old_flags if flags[flag]["required"]
        ]
        for flag, old in old_flags.items():
            new = flags.get(flag)
            if new is None:
                faults.append(f"{command} {flag} is gone")
            elif (
                new["required"] > old["required"]
                or new["repeats"] < old["repeats"]
                or new["takes_value"] != old["takes_value"]
                or (new["choices"] and not (old["choices"] and set(old["choices"]) <= set(new["choices"])))
            ):
                faults.append(f"{command} {flag} was {old}, and is {new}")
    assert not faults, "\n".join(faults)


@pytest.mark.slow
def test_every_output_and_file_keeps_its_keys(released, run):
    _, keys, errors = run
    assert not errors
    lost = {}
    for name, paths in released["keys"].items():
        # A saved message's values are keyed by the placeholders of its wording, which may change.
        promised = {path for path in paths if ".wording.values." not in path}
        lost[name] = sorted(promised - keys[name] - CORRECTED.get(name, set()))
    assert not any(lost.values()), "\n".join(f"{name}: {paths}" for name, paths in lost.items() if paths)


@pytest.mark.slow
def test_the_python_examples_run(run):
    with contextlib.chdir(run[0]):
        names = runpy.run_path("python-examples.txt")
    assert set(names["with_mine"].fits["sand"]["example"].parameters) == {"a", "b"}
    assert (run[0] / "results" / "report.html").is_file()
