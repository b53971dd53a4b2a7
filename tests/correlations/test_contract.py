"""What every method promises, and how inputs are found, checked and flagged."""

import itertools

import numpy as np
import pytest

from correlations import METHODS, Method, MethodError, MissingInput, compare, predict
from correlations.catalogue import giving
from correlations.scope import Scope

SOLIDS = {
    "velocity": (6, 14, 25, 50),
    "pipe_diameter": (0.008, 0.03, 0.1, 0.5),
    "particle_diameter": (2e-5, 2e-4, 1e-3, 3e-3),
    "particle_density": (700, 1300, 3000),
    "loading": (0.2, 3, 12),
    "velocity_ratio": (0.5,),
}
GRIDS = {
    "friction_factor": {
        "reynolds": np.geomspace(10, 1e8, 29),
        "relative_roughness": (1e-7, 1e-5, 1e-4, 1e-3, 0.01, 0.05),
        "pipe_diameter": (0.05, 0.1, 0.5),
    },
    "drag_coefficient": {"particle_reynolds": np.geomspace(1e-3, 1e6, 200)},
    "slip_loss": {
        "liquid_flow": (1e-3, 0.1),
        "pipe_diameter": (0.1, 0.3),
        "depth": (0.5, 5),
        "submergence": (0.2, 0.4),
        "air_ratio": (1, 30),
        "liquid_density": (1000,),
    },
}
GRIDS["slip_coefficient"] = GRIDS["slip_loss"]
GRIDS["liquid_flow"] = {
    "air_flow": (1e-3, 3e-3),
    "pipe_diameter": (0.0254,),
    "riser_length": (3.75, 4.2),
    "submergence": (0.45, 0.7),
}
BALANCE = {"total_power": 4e5, "useful_power": 4e4, "mixer_loss": 1e4, "separator_loss": 2e4, "film_loss": 3e4}
BESIDE = {"airlift-slip": {"shape": "square"}, "airlift-balance": BALANCE, "konno-saito": {"inclination": np.pi / 2}}
BESIDE["particle-terminal"] = {"sphericity": 0.7}
BESIDE |= {"isaev-capacity": {"pressure_gradient": 1e5}, "smoldyrev": {"critical_velocity": 12.0}}


def sweep(method):
    grid = GRIDS.get(method.output, SOLIDS)
    if method.slow:
        grid = {**SOLIDS, "velocity": (15, 25), "pipe_diameter": (0.1,), "particle_diameter": (3e-3,), "loading": (1,)}
        grid["particle_density"] = (1300,)
    points = dict(zip(grid, np.array(list(itertools.product(*grid.values())), dtype=float).T, strict=True))
    if grid is SOLIDS:
        terminal = METHODS["sphere-terminal"](**points)
        points = {name: column[points["velocity"] > 1.1 * terminal] for name, column in points.items()}
        points["solids_rate"] = (
            points.pop("loading") * 1.2 * points["velocity"] * np.pi / 4 * points["pipe_diameter"] ** 2
        )
    return points | BESIDE.get(method.name, {})


@pytest.mark.parametrize("name", METHODS)
def test_finite_positive_and_the_same_for_scalars_and_arrays(name):
    method = METHODS[name]
    lacking = {key: value for key, value in method.starts.items() if method.published[key] is None}
    method = method.with_values(**lacking)
    points = sweep(method)
    scope = Scope(method, points)
    size = len(next(iter(points.values())))
    values, inside = np.broadcast_to(scope.value, size), scope.in_range()
    rows = np.flatnonzero(np.broadcast_to(True if inside is None else inside, size))
    assert rows.size >= 2, "the sweep misses the method's range"
    assert np.all(np.isfinite(values[rows]) & (values[rows] > 0))
    for row in rows[:: max(rows.size // 8, 1)]:
        one = {key: float(column[row]) if np.ndim(column) else column for key, column in points.items()}
        one.pop(method.output, None)
        assert np.ndim(method(**one)) == 0
        assert method(**one) == pytest.approx(values[row], rel=1e-7)


@pytest.mark.parametrize("name", METHODS)
def test_the_record_is_whole(name):
    method = METHODS[name]
    assert method.formula and method.source and method.function.__doc__
    assert {*method.refit, *method.starts, *method.bounds, *method.factors} <= {*method.published, *method.inputs}


def test_a_balance_of_measured_powers_joins_no_comparison():
    assert [method.name for method in giving("slip_loss", "slip_coefficient")] == [
        "airlift-slip",
        "airlift-coefficient",
    ]


@pytest.mark.parametrize(("b", "formula"), [("0.25", "λ = 0.3·Re^−0.25"), ("-0.1", "λ = 0.3·Re^0.1")])
def test_the_power_law_is_written_with_one_sign(b, formula):
    assert METHODS["power-law"].write_formula({"a": "0.3", "b": b}) == formula


def test_an_empty_shape_is_refused():
    riser = {name: values[0] for name, values in GRIDS["slip_loss"].items()}
    with pytest.raises(MethodError, match="not one of round"):
        predict(METHODS["airlift-slip"], **riser, shape="")


@pytest.mark.parametrize("name", ["haaland", "swamee-jain", "chen", "serghides", "churchill", "moody", "altshul"])
def test_explicit_laws_stay_near_colebrook(name):
    points = {"reynolds": np.geomspace(5e3, 1e7, 30)[:, None], "relative_roughness": np.array([1e-4, 1e-3, 1e-2])}
    np.testing.assert_allclose(METHODS[name](**points), METHODS["colebrook"](**points), rtol=0.1)


def test_nan_in_gives_nan_out():
    for name in ("blasius", "colebrook", "haaland"):
        values = METHODS[name](reynolds=[np.nan, 1e4], relative_roughness=1e-3)
        assert np.isnan(values[0]) and values[1] > 0


def test_range_is_true_false_or_unknown():
    flags = [predict(METHODS["blasius"], reynolds=each).in_range for each in (3e4, 1e6)]
    assert [*flags, predict(METHODS["kril-chaltsev-pipe"], reynolds=3e4).in_range] == [True, False, None]


def test_assumptions_are_said_only_when_made():
    assert predict(METHODS["blasius"], reynolds=3e4).warnings == ()
    result = predict(METHODS["gasterstadt"], k=0.5, velocity=30, pipe_diameter=0.3, solids_rate=1)
    said = " ".join(result.warnings)
    assert all(words in said for words in ("1.2 kg/m³", "Blasius's is assumed", "outside the range of Blasius"))


def test_an_input_that_plays_no_part_is_named():
    result = predict(METHODS["gasterstadt"], k=0.5, velocity=10, pipe_diameter=0.1, loading=1, roughness=1e-3)
    assert "gasterstadt does not use roughness." in result.warnings


def test_a_rate_in_kg_per_hour_taken_for_si_is_queried():
    result = predict(METHODS["gasterstadt"], k=0.5, velocity=20, pipe_diameter=0.0254, solids_rate=95)
    assert "Check the unit of solids_rate" in " ".join(result.warnings)


def test_a_horizontal_method_is_out_of_range_in_an_inclined_pipe():
    assert predict(METHODS["michaelides"], velocity=20, pipe_diameter=0.1, inclination=1.0).in_range is False


def test_a_law_and_a_slip_model_supply_what_is_missing():
    grain = {"velocity": 20, "pipe_diameter": 0.1, "particle_diameter": 4e-3, "particle_density": 1200}
    with pytest.raises(MissingInput) as error:
        METHODS["segler"](**grain)
    assert error.value.needs == ("velocity_ratio",)
    helped = METHODS["segler"].using(METHODS["hinkle-slip"], METHODS["power-law"].with_values(a=0.02, b=0))
    by_hand = METHODS["segler"](**grain, velocity_ratio=1 - 0.0638 * 4e-3**0.3 * 1200**0.5, clean_friction_factor=0.02)
    assert helped(**grain) == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"reynolds": -1}, "above 0"),
        ({"reynold": 1}, "Did you mean 'reynolds'"),
        ({"reynolds": 1e4, "a": -1}, "must lie"),
    ],
)
def test_bad_values_are_refused(inputs, words):
    with pytest.raises(MethodError, match=words):
        predict(METHODS["blasius"], **inputs)


def test_comparison_scores_and_survives_a_failing_method():
    def broken(reynolds):
        raise ZeroDivisionError("no")

    points = {"reynolds": [1e4, 1.6e5], "friction_factor": [0.03164 / 1.1, 0.01582 / 0.8]}
    result = compare([Method("broken", broken, "friction_factor"), METHODS["blasius"], METHODS["colebrook"]], points)
    row = result.table.iloc[0]
    assert (row.mean_error, row.bias, row.max_error) == pytest.approx((0.15, -0.05, 0.2))
    assert (row.points, row.points_in_range) == (2, 1)
    assert [(each.method, each.needs) for each in result.skipped] == [
        ("broken", ()),
        ("colebrook", ("relative_roughness",)),
    ]


def test_a_mixtures_friction_factor_does_not_pass_for_the_clean_pipes():
    clean = 0.3164 / (20 * 0.1 / 1.5e-5) ** 0.25
    points = {"velocity": [20], "pipe_diameter": 0.1, "loading": 2, "friction_factor": [2 * clean]}
    points["pressure_gradient"] = [2 * clean * 1.2 * 400 / 0.2]
    assert (
        compare([METHODS["gasterstadt"].with_values(k=0.5)], points, "pressure_gradient").scores[0].mean_error < 1e-12
    )


def codes(name, **inputs):
    result = predict(METHODS[name], **inputs)
    return {warning.code for warning in result.warnings}, result.in_range


def test_dense_flow_and_an_impossible_gradient_are_named():
    cement = {"particle_diameter": 21e-6, "particle_density": 3060, "pipe_diameter": 0.05, "velocity": 25}
    limits = {"beyond-dilute-flow", "gradient-near-pressure"}
    assert codes("hinkle", **cement, loading=47)[0] >= limits
    assert not codes("hinkle", **cement, loading=1)[0] & limits


def test_the_grain_methods_are_not_in_range_for_steel_shot():
    shot = {"velocity": 30, "loading": 3, "pipe_diameter": 0.1, "particle_diameter": 1.5e-3}
    assert [codes("lobaev", **shot, particle_density=each)[1] for each in (1250, 7800)] == [True, False]


def test_a_liquid_carrier_and_a_doubted_formula_are_named():
    sand = {"solids_rate": 1, "pipe_diameter": 0.08, "particle_diameter": 6e-4, "particle_density": 2650}
    in_water, inside = codes("matsumoto-1975", **sand, fluid_density=998, kinematic_viscosity=1e-6)
    assert {"liquid-carrier", "formula-doubted"} <= in_water and inside is False
    assert codes("matsumoto-1975", **sand)[1] is True


def test_solids_may_outrun_the_gas():
    downhill = {"velocity": [6.0], "velocity_ratio": [1.35], "terminal_velocity": 3, "pipe_diameter": 0.06}
    method = METHODS["isaev-slip"].with_values(impact_coefficient=0.004)
    assert compare([method], {**downhill, "inclination": -np.pi / 2}).scores[0].mean_error < 0.1
    assert (
        predict(
            METHODS["energy-balance"],
            velocity=6,
            velocity_ratio=1.02,
            pipe_diameter=0.06,
            particle_diameter=4e-4,
            particle_density=2500,
        ).outputs["gasterstadt"]
        > 0
    )
