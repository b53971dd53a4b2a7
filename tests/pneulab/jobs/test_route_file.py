"""Reading a route file, and turning the [[route]] of either kind of file into elements."""

import re
from dataclasses import MISSING, fields

import pytest

from correlations import METHODS
from correlations.route.answers import USUAL_MARGIN
from correlations.route.elements import BEND_MODELS, KINDS
from pneulab.jobs.routes.file import build_route, parse_route
from pneulab.jobs.routes.keys import INPUT_KEYS
from pneulab.text.language import say, translator
from pneulab_base.messages import error_text
from rig import InputError, parse_quantity, parse_rig
from rig.rigfile.route_keys import ELEMENT_KEYS

FEEDER = '[[route]]\nkind = "feeder"\n'
PIPE = '[[route]]\nkind = "pipe"\nlength = "20 m"\n'
RIG = 'pipe.diameter = "25 mm"\nfluid.name = "air"\n'


def parse(text, **overrides):
    return parse_route(text, "route.toml", METHODS["isaev"], overrides)


def test_the_keys_of_each_element_are_the_arguments_of_its_class():
    assert list(ELEMENT_KEYS) == list(KINDS)
    assert tuple(ELEMENT_KEYS["bend"]["model"].choices) == BEND_MODELS
    for kind, keys in ELEMENT_KEYS.items():
        defaults = {field.name: field.default for field in fields(KINDS[kind])}
        for key in (key for key in keys.values() if key.name != "leakage"):
            assert key.required == (defaults[key.name] is MISSING)
            if key.default and key.kind == "quantity":
                assert parse_quantity(key.default, key.unit).value == pytest.approx(defaults[key.name])


@pytest.mark.parametrize(
    ("route", "words"),
    [
        (FEEDER + PIPE + FEEDER + PIPE, r"line 9, route\.3\.kind: a route has one feeder"),
        (PIPE + FEEDER, r"line 7, route\.2\.kind: .*a pipe must follow"),
        (PIPE * 501, r"line 3, route: there are 501 elements"),
    ],
    ids=("two feeders", "feeder last", "too long"),
)
def test_a_broken_rule_is_named_with_its_line_in_either_file(route, words):
    with pytest.raises(InputError, match=rf"^route\.toml, {words}"):
        parse("\n\n" + route)
    with pytest.raises(InputError, match=rf"^rig\.toml, {words}"):
        build_route(parse_rig(RIG + route).route)


@pytest.mark.parametrize(
    ("line", "overrides"),
    [('pressure = "5 kPa"', {}), ("margin = 30", {}), ("", {"margin": "30"}), ("", {"margni": "3"}), ("margin =", {})],
)
def test_a_fault_can_be_translated(line, overrides):
    with pytest.raises(InputError) as error:
        parse(f"{line}\n{PIPE}", **overrides)
    assert not re.search(r"\b(is|it|the|line|of)\b", say(translator("ru"), error_text(error.value)), re.IGNORECASE)


def test_any_two_air_flows_are_refused_with_the_line():
    with pytest.raises(InputError, match="line 2, air_rate: flow_rate is given too"):
        parse('flow_rate = "700 m3/h"\nair_rate = "0.2 kg/s"\n' + PIPE)


def test_an_override_displaces_its_alternatives():
    file = parse('velocity = 25\nleakage = "8 m3/h"\n' + PIPE, air_rate="0.2 kg/s", leakage="10 %")
    values = {name: quantity.value for name, quantity in file.quantities.items()}
    assert values == {"air_rate": 0.2, "leakage_share": 0.1}


def test_the_margins_default_is_the_one_that_the_solver_uses():
    assert parse_quantity(INPUT_KEYS["margin"].default, "1").value == USUAL_MARGIN
