"""The records of the keys agree with each other, with the parser and with the manual."""

import tomllib
from pathlib import Path

import pytest

from rig import InputError, parse_rig
from rig.rigfile import sheet_keys
from rig.rigfile.keys import SECTIONS
from rig.rigfile.route_keys import ELEMENT_KEYS
from rig.rigfile.sections import read_quantity
from rig.rigfile.sheets import Sensor
from rig.tables.choice import TableChoice
from rig.text.columns import COLUMNS

TABLES = {
    **{name: section.keys for name, section in SECTIONS.items()},
    **{f"route {kind}": keys for kind, keys in ELEMENT_KEYS.items()},
    "columns": sheet_keys.COLUMN,
    "exclude": sheet_keys.EXCLUSION,
}


@pytest.mark.parametrize("section", [name for name in SECTIONS if name != "taps"])
def test_the_parser_reads_every_key_that_has_a_record(section):
    for name in SECTIONS[section].keys:
        kind = 'kind = "venturi"\n' if section == "meter" and name != "kind" else ""
        with pytest.raises(InputError) as error:
            parse_rig(f'[{section}]\n{kind}{name} = "?"')
        assert f"{section}.{name}" in [fault.key for fault in error.value.faults]
        assert "unknown key" not in str(error.value)


@pytest.mark.parametrize("keys", TABLES.values(), ids=TABLES)
def test_alternatives_name_each_other_and_defaults_and_examples_are_valid(keys):
    for key in keys.values():
        assert all(key.name in keys[other].alternatives for other in key.alternatives)
        assert key.example or not key.required
        example = tomllib.loads(f"value = {key.example}")["value"] if key.example else None
        for value in [value for value in (key.default, example) if value is not None]:
            if key.kind == "quantity":
                assert key.range.holds(read_quantity(value, key.range).value)
            elif key.kind == "choice":
                assert value in key.choices


def test_the_keys_about_data_files_are_the_fields_that_they_fill():
    assert list(sheet_keys.TABLE) == list(vars(TableChoice()))
    assert {name: float(key.default) for name, key in sheet_keys.SENSOR.items()} == vars(Sensor())


def test_a_column_names_only_keys_and_columns_that_exist():
    for column in COLUMNS.values():
        assert all(column.name in COLUMNS[other].alternatives for other in column.alternatives)
        if column.default_key:
            section, _, name = column.default_key.rpartition(".")
            assert SECTIONS[section].keys[name].range == column.range


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text("utf-8")
    names = {name for section in SECTIONS.values() for name in section.keys} - {"NAME"}
    assert [name for name in names if f"`{name}`" not in manual] == []
