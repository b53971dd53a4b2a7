"""Describes what a program can rely on: module paths, public names, flags and JSON keys.

To keep a new release, copy a folder of tests/samples/release-*, and with that release installed run

    python tests/release_surface.py tests/samples/release-NEW
"""

import contextlib
import csv
import importlib
import inspect
import io
import json
import re
import shlex
import shutil
import sys
import tempfile
import typing
from enum import EnumType
from pathlib import Path

import typer

import pneulab
from pneulab.cli import app, main

PACKAGES = ("correlations", "fitting", "pneulab", "pneulab_base", "rig")
# The keys of these objects are data, such as the names of the methods that happened to apply.
KEYED_BY_DATA = {"budget", "files", "fits", "skipped"}
# Functions hand these out, and no page shows a program building one, so only their attributes are promised.
RESULTS = {"Analysis", "Comparison", "Fit", "Prediction", "Ranking", "Readings", "Reduction", "Rig", "Simulation"}


def arguments(function):
    """Each argument's name and kind, and its default if it has one; a default that is no plain value is `...`."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    described = []
    for parameter in parameters:
        described.append({"name": parameter.name, "kind": parameter.kind.name})
        if parameter.default is not parameter.empty:
            plain = isinstance(parameter.default, str | int | float | None)
            described[-1]["default"] = repr(parameter.default) if plain else "..."
    return described


def attributes(cls):
    """A class's fields, properties and methods; the methods with their arguments."""
    fields = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    members = {name: getattr(cls, name, None) for name in sorted({*dir(cls), *fields}) if not name.startswith("_")}
    routines = {
        name: member for name, member in members.items() if inspect.isfunction(member) or inspect.ismethod(member)
    }
    return {name: arguments(routines[name]) if name in routines else [] for name in members}


def _choices(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    if isinstance(hint, str):  # one of a Literal's
        return [hint]
    return [choice for inner in typing.get_args(hint) for choice in _choices(inner)]


def commands():
    """Each command's options by flag, and its arguments by position."""
    root = typer.main.get_command(app)
    described = {}
    for name, command in {"pneulab": root, **root.commands}.items():
        described[name], position = {}, 0
        hints = typing.get_type_hints(inspect.unwrap(command.callback))
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            position += not is_option
            for flag in [*parameter.opts, *parameter.secondary_opts] if is_option else [f"argument {position}"]:
                described[name][flag] = {
                    "required": parameter.required,
                    "takes_value": not getattr(parameter, "is_flag", False),
                    "repeats": parameter.multiple or parameter.nargs == -1,
                    "choices": _choices(hints.get(parameter.name)),
                }
    return described


def key_paths(value, path=""):
    """The path of every key in a JSON value, such as `.points[].velocity`."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    paths = set()
    for key, item in value.items():
        inner = f"{path}.{'*' if path.rpartition('.')[2] in KEYED_BY_DATA else key}"
        paths |= {inner} | key_paths(item, inner)
    return paths


def file_keys(path):
    """The keys of a JSON file or the columns of a CSV file. Any other file need only be there."""
    if not path.is_file():
        return set()
    if path.suffix == ".json":
        return {"the file"} | key_paths(json.loads(path.read_text("utf-8")))
    if path.suffix == ".csv":
        lines = [line for line in path.read_text("utf-8-sig").splitlines() if not line.startswith("#")]
        return {"the file", *next(csv.reader(lines), ())}
    return {"the file"}


def run_commands(folder):
    """Run the folder's commands.txt in it. Gives the keys of each output and file, and each failed command's error."""
    keys, errors = {}, {}
    for line in (folder / "commands.txt").read_text("utf-8").splitlines()[1:]:
        command, _, files = line.partition(" -> ")
        out, err = io.StringIO(), io.StringIO()
        with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                main([*shlex.split(command), "--json"])
            except SystemExit as stop:
                if stop.code:
                    errors[command] = err.getvalue()
                    continue
        keys[command] = key_paths(json.loads(out.getvalue()))
        keys |= {name: file_keys(folder / name) for name in files.split()}
    keys["ports"] = {key for key in keys.get("ports", ()) if "[]" not in key}  # they depend on what is plugged in
    return keys, errors


def _public_names(modules, root):
    pages = "\n".join(page.read_text("utf-8") for page in (root / "docs").glob("*.md") if page.name != "methods.md")
    documented = set(re.findall(r"[.`]([a-z_]+)", pages))
    names = {}
    for module in map(importlib.import_module, modules):
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            members = attributes(value) if inspect.isclass(value) else {}
            names[f"{module.__name__}:{name}"] = {
                "arguments": [] if name in RESULTS else arguments(value),
                "attributes": {member: signature for member, signature in members.items() if member in documented},
            }
    return names


def _keep(sample):
    root = Path(pneulab.__file__).parents[1]
    files = [file.relative_to(root) for package in PACKAGES for file in sorted((root / package).rglob("*.py"))]
    modules = [".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in files]
    modules.remove("pneulab.__main__")  # importing it runs the command
    with tempfile.TemporaryDirectory() as scratch:
        keys, errors = run_commands(shutil.copytree(sample, Path(scratch) / "run"))
    assert not errors, errors
    surface = {
        "modules": modules,
        "names": _public_names(modules, root),
        "commands": commands(),
        "keys": {name: sorted(paths) for name, paths in keys.items()},
    }
    (sample / "surface.json").write_text(json.dumps(surface, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    _keep(Path(sys.argv[1]))
