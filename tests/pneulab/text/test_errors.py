"""Every error that a user can meet can be translated.

These tests read the source. The fixture `errors_are_translatable` in tests/conftest.py also examines every error that
any test provokes.
"""

import ast

import pytest

from pneulab.text.extraction import PACKAGES, ROOT

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
}


def error_classes():
    """The three kinds of error that commands report to the user, and all that derive from them."""
    names = {"InputError", "MethodError", "DeviceError"}
    classes = [node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    while derived := {node.name for node in classes if names & set(map(ast.unparse, node.bases))} - names:
        names |= derived
    return names


def is_plain_text(node):
    if isinstance(node, ast.IfExp):
        return is_plain_text(node.body) or is_plain_text(node.orelse)
    if isinstance(node, ast.BinOp):
        return is_plain_text(node.left) or is_plain_text(node.right)
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) == "str" or (
            isinstance(node.func, ast.Attribute) and is_plain_text(node.func.value)
        )
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def lines_with_plain_errors(tree, errors):
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and call.args:
            function = ast.unparse(call.func)
            makes_error = function.rpartition(".")[2] in errors or function.endswith(("faults.add", "Fault"))
            if makes_error and is_plain_text(call.args[0]):
                yield call.lineno


@pytest.mark.parametrize(
    ("source", "is_plain"),
    [
        ('InputError("Wrong.")', True),
        ('rig.InputError(f"{name} is wrong.")', True),
        ("InputError(str(error))", True),
        ('faults.add(place + ": wrong.")', True),
        ('InputError(" ".join(causes))', True),
        ('InputError(Note("{name} is wrong.", name=name))', False),
    ],
)
def test_plain_text_is_recognised(source, is_plain):
    assert bool(list(lines_with_plain_errors(ast.parse(source), {"InputError"}))) == is_plain


def test_no_error_is_made_from_plain_text():
    errors = error_classes()
    assert {"FitError", "MissingInput"} <= errors
    places = [f"{path}:{line}" for path, tree in TREES.items() for line in lines_with_plain_errors(tree, errors)]
    assert not places, "give these errors a Note"
