"""What a rig file still needs follows from the columns of its readings."""

import pytest

from rig.needs import needs
from rig.readings.preview import preview

ALWAYS = {"pipe.diameter", "fluid.name"}


@pytest.mark.parametrize(
    ("header", "sections", "required"),
    [
        ("velocity [m/s],dp_pipe [Pa]", (), {"pipe.test_length", "fluid.temperature"}),
        ("velocity [m/s],dp_pipe [Pa]", ("fitting",), {"fluid.temperature"}),
        ("velocity [m/s],dp_pipe [Pa],test_length [m],temperature [°C]", (), set()),
        (
            "dh_venturi [mm],dp_pipe [Pa],temperature [°C]",
            (),
            {"pipe.test_length", "meter.kind", "manometers.liquid_density"},
        ),
        ("dp_venturi [Pa],flow_rate [L/s],temperature [°C]", (), set()),
        ("velocity [m/s],temperature [°C],xyz [Pa]", (), {"columns.dp_pipe"}),
    ],
)
def test_the_columns_decide_what_is_required(lab, header, sections, required):
    row = ",".join("5.5" for _ in header.split(","))
    data = preview(lab.file(f"{header}\n{row}\n{row}\n", "runs.csv"))
    assert {need.key for need in needs([data], sections) if need.required} == ALWAYS | required


def test_a_rig_with_named_pipes_needs_no_bore_under_pipe():
    assert [need.key for need in needs([], ("pipes",))] == ["fluid.name", "fluid.temperature"]
