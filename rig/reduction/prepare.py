"""The steps from readings to a model of them, each with its checks."""

from dataclasses import replace
from typing import Any

import numpy as np

from pneulab_base.messages import Message
from rig.errors import Faults, InputError
from rig.readings.records import Mask, Readings
from rig.reduction import taps
from rig.reduction.channels import Channel, build_channel
from rig.reduction.checks import inputs as input_checks
from rig.reduction.draw import Array, Draw, first_given
from rig.reduction.equations import pascals_per_metre
from rig.reduction.geometry import find_pipes
from rig.reduction.model import Kind, Model
from rig.reduction.series import name_materials, name_series, solids_given
from rig.reduction.state import THIN_GAS, ambient_state
from rig.reduction.tap_scatter import judge_scatter
from rig.reduction.zeros import settle_no_flow
from rig.rigfile.records import Rig
from rig.text.names import FLOWS, TAP, has_gauge
from rig.text.units import GRAVITY


def prepare(rig: Rig, readings: Readings, faults: Faults, warnings: list[Message], *, calibration: bool) -> Model:
    """Check every row against the rig, and gather what evaluation needs."""
    readings = settle_no_flow(rig, readings, warnings)
    points = input_checks.within_ranges(rig, _without_zeros(readings), faults)
    density = _checked_density(rig, points, faults, warnings)
    run = taps.choose_run(rig)
    pipes = find_pipes(rig, run.pipe, points, faults, warnings)

    channels = _channels(rig, readings, points, density, faults, warnings, calibration=calibration)
    channels = input_checks.choose_channels(rig, points, channels, faults, warnings, calibration=calibration)
    kind = "calibration" if calibration else _kind(rig, channels)
    model = Model(rig=rig, points=points, channels=channels, dense=density > THIN_GAS, pipes=pipes, kind=kind)
    input_checks.check_test_section(model, faults, warnings)
    input_checks.check_manometers(rig, points, channels, density, faults, warnings)
    input_checks.check_marks(readings, warnings)

    model = _with_names(model, faults, warnings)
    if any(name in channels for name in model.tap_gauges):
        model = _with_developed_taps(model, run, faults, warnings)
    return replace(model, weight_in_zero=_weight_in_zero(model))


def with_columns(model: Model, **columns: Any) -> Model:
    return replace(model, points=replace(model.points, columns={**model.points.columns, **columns}))


def _without_zeros(readings: Readings) -> Readings:
    if readings.zero_rows.all():
        files = ", ".join(dict.fromkeys(readings.columns["file"])) or "readings"
        raise InputError(f"{files}: there are no points. Add rows that were read with the flow on.")
    return readings.select(~readings.zero_rows) if readings.zero_rows.any() else readings


def _checked_density(rig: Rig, points: Readings, faults: Faults, warnings: list[Message]) -> Array:
    """The highest that each point's fluid has on the rig, for its manometers."""
    ambient = ambient_state(rig, Draw(points.columns))
    input_checks.check_fluid(rig, points, ambient, faults, warnings)
    return ambient.at(np.fmax(points.get("meter_gauge_pressure"), points.get("pipe_gauge_pressure"))).density


def _channels(
    rig: Rig,
    readings: Readings,
    points: Readings,
    density: Array,
    faults: Faults,
    warnings: list[Message],
    *,
    calibration: bool,
) -> dict[str, Channel]:
    gauges = ("venturi", "reference") if calibration else ("venturi", "pipe", *(TAP + key for key in rig.taps))
    channels, draw = {}, Draw(points.columns)
    for name in (*gauges, *FLOWS):
        if name in readings.columns or has_gauge(readings.columns, name):
            factor = pascals_per_metre(rig, name, draw, np.nan_to_num(density), density > THIN_GAS)
            if channel := build_channel(rig, readings, ~readings.zero_rows, name, factor, faults, warnings):
                channels[name] = channel
    return channels


def _kind(rig: Rig, channels: dict[str, Channel]) -> Kind:
    if not any(name == "pipe" or name.startswith(TAP) for name in channels):
        return "flow"
    return "fitting" if rig.fitting else "pipe"


def _with_names(model: Model, faults: Faults, warnings: list[Message]) -> Model:
    rig, solids = model.rig, solids_given(model.points, faults)
    materials = name_materials(rig, model.points, solids.amount, faults, warnings)
    series = name_series(model.points, materials, model.pipes.names, solids)
    model = with_columns(model, material=materials, series=series, pipe=model.pipes.names)
    return replace(model, material_rows={name: materials == name for name in rig.materials if name in materials})


def _with_developed_taps(model: Model, run: taps.Run, faults: Faults, warnings: list[Message]) -> Model:
    rig, points, draw = model.rig, model.points, Draw(model.points.columns)
    distances = model.tap_distances(draw)
    if run.holds(distances).sum() < 2:
        if not rig.route:
            faults.add(f"{rig.locate('pipe')}: developed_from and developed_to must leave two taps between them.")
        return replace(model, kind="flow", developed=np.zeros((len(points), len(distances)), dtype=bool))
    model = replace(model, developed=model.taps_read & run.holds(distances))
    model = _falling_along_the_flow(model, warnings)
    values = model.evaluate(draw) | {"feeder_distance": model.pipes.shape(draw).feeder_distance}
    values = {name: value + np.zeros(len(points)) for name, value in values.items()}
    pressures = model.tap_pressures(draw)
    developed = taps.find_developed(rig, run, points, pressures, values, warnings)
    scatter = judge_scatter(list(rig.taps), points, distances, pressures, developed, warnings)
    return replace(model, developed=developed, tap_scatter=scatter)


def _falling_along_the_flow(model: Model, warnings: list[Message]) -> Model:
    """Suction is often written without its sign, and the liquid of a bank of tubes falls as the pressure rises."""
    points, files = model.points, model.points.columns["file"]
    if model.rig.pipe.includes_gas_weight and model.pipes.have("inclination"):
        return model  # the pressure may truly rise on the way down
    gradient, sign = model.conditions(Draw(points.columns)).gradient, np.ones(len(points))
    for file in dict.fromkeys(files):
        if (measured := gradient[(files == file) & points.in_use]).size and (measured < 0).all():
            sign[files == file] = -1
            warnings.append(
                Message.warning(
                    "taps-reversed",
                    "{file}: the taps' readings rise along the pipe in every row, so they were taken as suction. "
                    "If they are not, the distances under [taps] are in the wrong order.",
                    file=file,
                )
            )
    reversed_taps = {name: model.channels[name].times(sign) for name in model.tap_gauges if name in model.channels}
    return replace(model, channels={**model.channels, **reversed_taps})


def _weight_in_zero(model: Model) -> Mask | bool:
    """A zero read on the standing rig holds the fluid's column; one read with the leads joined does not."""
    if not model.pipes.have("inclination") or model.kind in ("flow", "calibration"):
        return False
    draw = Draw(model.points.columns)
    conditions = model.conditions(draw)

    def zero(name: str) -> Array:
        if name not in model.channels:
            return np.full(len(model.points), np.nan)
        return model.channels[name].zero * model.unit_of(name, draw, conditions.ambient)

    at_rest = zero("pipe") / conditions.pipe.test_length
    if model.developed is not None:
        zeros = np.stack([zero(name) for name in model.tap_gauges], axis=-1)
        at_rest = first_given(taps.slope(model.tap_distances(draw), zeros, model.developed), at_rest)
    weight = conditions.ambient.density * GRAVITY * np.sin(conditions.pipe.inclination)
    return np.abs(at_rest - weight) < np.abs(weight) / 2
