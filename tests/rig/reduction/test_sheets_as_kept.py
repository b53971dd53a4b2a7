"""Zeros, bores and fluids as labs write them. Every expected λ is Blasius's, from which the rows were made."""

import numpy as np
import pytest

from rig import InputError, make_readings, parse_rig, reduce

WATER = 'pipe = {diameter = "12 mm", test_length = "1.5 m"}\nfluid = {name = "water", temperature = "20 °C"}\n'
AIR = WATER.replace("water", "air")
FLOWS = np.array([4, 8, 16]) / 6e4
DROPS = np.array([748.5, 2517.8, 8468.6])
BLASIUS = [0.03455, 0.02904, 0.02442]
EMPTY = np.nan


def reduced(text, **columns):
    rig = parse_rig(text)
    return reduce(rig, make_readings(rig, columns))


def message(reduction, code):
    (only,) = [warning for warning in reduction.warnings if warning.code == code]
    return only


def test_an_opening_row_with_only_the_gauges_reading_is_the_zero_and_is_shown():
    reduction = reduced(WATER, flow_rate=[EMPTY, *FLOWS], dp_pipe=[40, *(DROPS + 40)])
    assert reduction.points.friction_factor.tolist() == pytest.approx(BLASIUS, rel=1e-3)
    assert "40 Pa" in message(reduction, "zeros-used")


def test_a_first_point_whose_flow_was_forgotten_is_not_a_zero():
    with pytest.raises(InputError, match="line 1: no value for"):
        reduced(WATER, flow_rate=[EMPTY, *FLOWS[1:]], dp_pipe=DROPS)


@pytest.mark.parametrize("no_flow", [0, EMPTY])
def test_an_empty_loss_further_down_is_not_blamed_on_the_opening_zero(no_flow):
    with pytest.raises(InputError, match="line 3: no value for") as refusal:
        reduced(WATER, flow_rate=[no_flow, *FLOWS], dp_pipe=[10, DROPS[0], EMPTY, DROPS[2]])
    assert "line 1" not in str(refusal.value)


def test_a_row_of_zeros_is_the_zero(codes):
    reduction = reduced(WATER, flow_rate=[0, *FLOWS], dp_pipe=[0, *DROPS])
    assert not [error for error in reduction.typical if error.is_zero]
    assert not codes(reduction).keys() & {"no-flow-passed-over", "no-flow-taken-as-zero"}


@pytest.mark.parametrize(("second_zero", "is_queried"), [(10, False), (749, True)])
def test_zeros_that_disagree_are_queried(second_zero, is_queried, codes):
    reduction = reduced(
        WATER,
        series=["zero", "a", "zero", "a"],
        flow_rate=[0, FLOWS[0], 0, FLOWS[1]],
        dp_pipe=[0, DROPS[0], second_zero, DROPS[1]],
    )
    assert ("zeros-disagree" in codes(reduction)) == is_queried
    assert f"0 Pa, {second_zero} Pa" in message(reduction, "zeros-used")


def test_a_measured_bore_that_scatters_is_one_pipe():
    reduction = reduced(WATER, pipe_diameter=[0.01203, 0.01198, 0.01199], flow_rate=FLOWS, dp_pipe=DROPS)
    assert reduction.points.friction_factor.tolist() == pytest.approx(BLASIUS, rel=1e-3)
    assert reduction.points["pipe_diameter"].nunique() == 1
    assert "12 mm" in message(reduction, "bores-averaged")


def test_bores_that_differ_by_more_stay_apart():
    points = reduced(WATER, pipe_diameter=[0.012, 0.0125, 0.0125], flow_rate=FLOWS, dp_pipe=DROPS).points
    assert points["pipe"].tolist() == ["12 mm", "12.5 mm", "12.5 mm"]


@pytest.mark.parametrize(("barometer", "is_queried"), [("745 kPa", True), ("745 mmHg", False)])
def test_a_barometer_far_from_the_atmosphere_is_queried(barometer, is_queried, codes):
    text = AIR.replace('"20 °C"', f'"20 °C", pressure = "{barometer}"')
    assert ("pressure-high" in codes(reduced(text, velocity=10, dp_pipe=250))) == is_queried


def test_an_assumed_inlet_of_the_meter_is_stated():
    meter = 'meter = {kind = "venturi", throat_diameter = "8 mm", discharge_coefficient = 0.98}'
    assumed = message(reduced(WATER + meter, dp_venturi=2000, dp_pipe=1500), "meter-inlet-assumed")
    assert "12 mm" in assumed
    assert assumed.field == "meter.inlet_diameter"
