"""The critical velocity of a calibration: measured within the measurements, and with a band that widens beyond."""

import numpy as np
import pytest
from fitting_materials import BORE, GRAIN, gradient, isaev, studied
from scipy.optimize import minimize_scalar

from correlations import METHODS
from correlations.catalogue import giving
from fitting import Calibration, fit
from fitting.calibration.critical_curve import CriticalCurve
from fitting.calibration.critical_surface import MeasuredCritical
from pneulab_base.messages import code_of, level_of

GAS = {"pipe_diameter": BORE, "fluid_density": 1.2}


def record(rate, value=None, bore=BORE, **more):
    limits = {"low": value - 0.3, "high": value + 0.5} if value else {}
    return MeasuredCritical(rate, bore, 1.2, value, **{**limits, **more})


def limits(curve, **point):
    return [float(curve.at_limit(side, side)(**point)) for side in (-1, 0, 1)]


def true_minimum(rate, bore):
    return minimize_scalar(lambda velocity: gradient(isaev, velocity, rate, bore), bounds=(5.5, 40)).x


@pytest.fixture(scope="module")
def bracketed():
    return studied(speeds=(6.5, 26))


def test_at_a_measured_rate_it_is_the_measurement_with_its_errors():
    curve = CriticalCurve.of([record(0.05, 9.0), record(0.1, 10.0), record(0.2, 13.3)])
    assert limits(curve, solids_rate=0.2, **GAS) == pytest.approx([13.0, 13.3, 13.8])
    assert curve.method(solids_rate=0.02**0.5, **GAS) == pytest.approx(133**0.5)


def test_a_measured_bound_is_kept_and_a_measurement_rules_over_a_given_value():
    curve = CriticalCurve.of([record(0.1, 10.0), record(0.2, low=15.0), record(0.1, 7.0, given=True)])
    assert curve.method(solids_rate=[0.1, 0.2], **GAS) == pytest.approx([10.0, 15.0])
    assert CriticalCurve.of([record(0.2, low=15.0)]).method is None


@pytest.mark.parametrize("formula", giving("critical_velocity"), ids=lambda method: method.name)
@pytest.mark.parametrize(
    "change",
    [{"pipe_diameter": 4 * BORE, "solids_rate": 1.6}, {"solids_rate": 0.4}, {"fluid_density": 2.4}],
    ids=["bore", "rate", "gas"],
)
def test_away_from_the_measurements_the_band_holds_every_formula(formula, change):
    formula = formula.with_values(**{n: v for n, v in formula.starts.items() if formula.published[n] is None})
    rig = {"solids_rate": 0.1, **GAS}
    curve = CriticalCurve.of([record(0.1, float(formula(**rig, **GRAIN)))])
    low, _, high = limits(curve, **rig | change)
    falls_with_rate = formula.name == "kril-chaltsev-critical" and list(change) == ["solids_rate"]
    assert (0 if falls_with_rate else low) < formula(**rig | change, **GRAIN) < high


def test_a_second_bore_narrows_it_and_draws_it_to_the_measured_exponent():
    one = [record(0.1, 10.0)]
    two = [*one, record(0.4, 10 * 2**0.55, bore=2 * BORE)]
    plant = {"solids_rate": 1.6, "pipe_diameter": 4 * BORE, "fluid_density": 1.2}
    wide, narrow = (limits(CriticalCurve.of(records), **plant) for records in (one, two))
    assert wide[0] < narrow[0] < 10 * 4**0.55 < narrow[2] and narrow[1] == pytest.approx(10 * 4**0.55, rel=0.05)


def test_a_riser_vouches_only_for_what_it_conveyed():
    curve = CriticalCurve.of([record(0.2, high=6.0, riser=True)])
    conveyed = curve.riser(solids_rate=[0.1, 0.2, 0.3, 0.2], pipe_diameter=[BORE] * 3 + [2 * BORE], fluid_density=1.2)
    assert curve.method is None and conveyed == pytest.approx([6, 6, np.nan, np.nan], rel=0.03, nan_ok=True)


@pytest.mark.parametrize("scale", [1, 4])
def test_the_band_holds_the_true_minimum(bracketed, scale):
    rate, bore = 0.15 * scale**2, BORE * scale
    result = bracketed.recommendation.calibration.predict(velocity=28, solids_rate=rate, pipe_diameter=bore)
    found = result.intervals["critical_velocity"]
    assert found.low < true_minimum(rate, bore) < found.high < (1.2 if scale == 1 else 2.7) * found.low


def test_a_velocity_under_it_or_within_its_band_is_a_danger(bracketed):
    calibration = bracketed.recommendation.calibration
    critical = calibration.predict(velocity=20, solids_rate=0.15).intervals["critical_velocity"]
    speeds = (0.95 * critical.value, (critical.value + critical.high) / 2, 1.01 * critical.high)
    results = (calibration.predict(velocity=each, solids_rate=0.15) for each in speeds)
    dangers = [[code_of(each) for each in result.warnings if level_of(each) == "danger"] for result in results]
    assert dangers == [["under-critical-velocity"], ["may-block"], []]


def test_one_fitted_formula_widens_too():
    """Geldart and Ling's hardly grows with the bore."""
    points = {"solids_rate": [0.1], "critical_velocity": [true_minimum(0.1, BORE)], **GAS}
    calibration = Calibration.of(fit(METHODS["geldart-ling"], points, sigma=0.2))
    band = calibration.predict(solids_rate=1.6, pipe_diameter=4 * BORE).intervals["critical_velocity"]
    assert band.shares["coefficients"][1] < true_minimum(1.6, 4 * BORE) < band.high


def test_a_given_value_holds_for_its_own_bore_and_claims_no_precision_there():
    velocity = np.linspace(14, 30, 6)
    points = {"velocity": velocity, "solids_rate": 0.1, "critical_velocity": 9.6, **GAS}
    points["pressure_gradient"] = gradient(isaev, velocity, 0.1)
    calibration = Calibration.of(fit(METHODS["froude-linear"], points))
    own, wide = (calibration.predict(velocity=13, solids_rate=0.1 * n**2, pipe_diameter=n * BORE) for n in (1, 6))
    assert own.outputs["critical_velocity"] == pytest.approx(9.6) and "critical_velocity" not in own.intervals
    assert wide.intervals["critical_velocity"].value > 14 and "under-critical-velocity" in map(code_of, wide.warnings)


def dangers(calibration, **inputs):
    return {code_of(each) for each in calibration.predict(**inputs).warnings if level_of(each) == "danger"}


def test_other_particles_do_not_inherit_the_measured_values(bracketed):
    calibration, point = bracketed.recommendation.calibration, {"velocity": 25, "solids_rate": 0.15}
    own, steel = (calibration.predict(**point, **particle) for particle in ({}, {"particle_density": 7800}))
    assert steel.outputs["critical_velocity"] > 1.5 * own.outputs["critical_velocity"]
    assert steel.outputs["velocity_ratio"] < 0.6 * own.outputs["velocity_ratio"]
    assert "critical_velocity" not in steel.intervals
    assert dangers(calibration, **point, particle_density=7800) == {"other-material"}
    assert not dangers(calibration, **point, particle_density=1350)


def test_uphill_the_band_holds_the_force_balances_own_minimum(bracketed):
    calibration, slope = bracketed.recommendation.calibration, {"solids_rate": 0.15, "inclination": np.radians(30)}
    velocity = np.linspace(8, 20, 241)
    least = velocity[np.nanargmin(calibration.curve(velocity=velocity, **slope).value)]
    level, uphill = (
        calibration.predict(velocity=25, **each).intervals["critical_velocity"]
        for each in ({"solids_rate": 0.15}, slope)
    )
    assert level.high < least and uphill.low < least < uphill.high


def test_series_at_two_slopes_are_not_repeats():
    curve = CriticalCurve.of([record(0.1, 10.0), record(0.1, 15.0, inclination=0.7)])
    assert curve.method(solids_rate=0.1, inclination=[0, 0.7], **GAS) == pytest.approx([10, 15])


def test_predict_checks_a_riser_for_choking_and_a_level_method_for_its_slope(bracketed):
    recommendation, riser = bracketed.recommendation, {"solids_rate": 0.15, "inclination": np.pi / 2}
    assert dangers(recommendation.calibration, velocity=8, **riser) == {"under-blocking-limit"}
    assert not dangers(recommendation.calibration, velocity=20, **riser)
    level = recommendation.calibration_of(bracketed.fits["froude-linear"])
    assert dangers(level, velocity=20, **riser) == {"other-inclination"}


def test_an_unmeasured_critical_velocity_comes_with_the_spread_of_the_formulas():
    calibration = studied(methods=[METHODS["isaev"]]).recommendation.calibration
    plant = {"solids_rate": 1.6, "pipe_diameter": 4 * BORE}
    result = calibration.predict(velocity=35, **plant)
    spread = next(each for each in result.warnings if code_of(each) == "critical-velocity-not-measured").values
    assert spread["low"] < true_minimum(*plant.values()) < spread["high"] and not dangers(
        calibration, velocity=35, **plant
    )
    between = (result.outputs["critical_velocity"] + spread["high"]) / 2
    assert dangers(calibration, velocity=between, **plant) == {"may-block"}
