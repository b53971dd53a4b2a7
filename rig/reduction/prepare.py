"""The steps from raw readings to a model that can be evaluated, each with its checks."""

from dataclasses import replace

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note
from rig.errors import Faults, InputError
from rig.readings.records import Readings
from rig.reduction import taps
from rig.reduction.channels import Channel, build_channel
from rig.reduction.checks import fluid as fluid_checks
from rig.reduction.checks import inputs as input_checks
from rig.reduction.checks.zeros import check_zeros
from rig.reduction.developed import StraightRun, choose_run, find_developed
from rig.reduction.draw import Draw, first_given
from rig.reduction.fluid_column import name_fluids
from rig.reduction.geometry import find_pipes
from rig.reduction.manometers import pascals_per_metre
from rig.reduction.model import Kind, Model
from rig.reduction.series import name_materials, name_series, solids_given
from rig.reduction.state import THIN_GAS, ambient_state
from rig.reduction.tap_scatter import estimate_scatter
from rig.reduction.zeros import handle_rows_without_flow
from rig.rigfile.records import Rig
from rig.text.names import FLOWS, LOSSES, TAP, has_gauge
from rig.text.units import GRAVITY


def prepare(rig: Rig, readings: Readings, faults: Faults, warnings: list[Message], *, calibration: bool) -> Model:
    """Check every row against the rig, and gather all that is needed to evaluate the points."""
    readings = handle_rows_without_flow(rig, readings, warnings)
    points = name_fluids(rig, _without_zero_rows(readings), faults, warnings)
    points = input_checks.refuse_out_of_range(rig, points, faults)
    density = _highest_density(rig, points, faults, warnings)
    run = choose_run(rig)
    pipes = find_pipes(rig, run.pipe, points, faults, warnings)

    channels = _build_channels(rig, readings, points, density, faults, warnings, calibration=calibration)
    channels = input_checks.choose_channels(rig, points, channels, faults, warnings, calibration=calibration)
    model = Model(
        rig=rig,
        points=points,
        channels=channels,
        fluid_is_dense=density > THIN_GAS,
        pipes=pipes,
        kind="calibration" if calibration else _kind_of_test(rig, channels),
    )
    input_checks.check_test_section(model, faults, warnings)
    input_checks.check_manometers(model, density, faults, warnings)
    input_checks.warn_of_flagged_rows(readings, warnings)
    input_checks.warn_of_unused_zeros(readings, warnings)
    check_zeros(model, warnings)

    model = _with_materials_and_series(model, faults, warnings)
    if any(channel.is_tap for channel in channels.values()):
        model = _with_developed_taps(model, run, faults, warnings)
    return replace(model, zero_includes_weight=_zero_includes_weight(model))


def _without_zero_rows(readings: Readings) -> Readings:
    if readings.zero_rows.all():
        files = ", ".join(dict.fromkeys(readings.columns["file"])) or "readings"
        raise InputError(Note("{files}: there are no points. Add rows that were read with the flow on.", files=files))
    return readings.select(~readings.zero_rows) if readings.zero_rows.any() else readings


def _highest_density(rig: Rig, points: Readings, faults: Faults, warnings: list[Message]) -> FloatArray:
    """Check the fluid, and return the highest density that it has on the rig at each point, for the manometers."""
    ambient = ambient_state(rig, Draw(points.columns))
    fluid_checks.check_fluid(rig, points, ambient, faults, warnings)
    highest_pressure = np.fmax(points.get("meter_gauge_pressure"), points.get("pipe_gauge_pressure"))
    return np.asarray(ambient.compressed_by(highest_pressure).density)


def _build_channels(
    rig: Rig,
    readings: Readings,
    points: Readings,
    density: FloatArray,
    faults: Faults,
    warnings: list[Message],
    *,
    calibration: bool,
) -> dict[str, Channel]:
    tap_gauges = [TAP + key for key in rig.taps]
    gauges = ["venturi", "reference"] if calibration else ["venturi", "pipe", *tap_gauges, *LOSSES]
    draw = Draw(points.columns)
    channels = {}
    for name in (*gauges, *FLOWS):
        if name in readings.columns or has_gauge(readings.columns, name):
            scale = pascals_per_metre(rig, name, draw, density, density > THIN_GAS)
            if channel := build_channel(rig, readings, name, scale, faults, warnings):
                channels[name] = channel
    return channels


def _kind_of_test(rig: Rig, channels: dict[str, Channel]) -> Kind:
    if not any(name in ("pipe", *LOSSES) or channel.is_tap for name, channel in channels.items()):
        return "flow"
    return "fitting" if rig.fitting else "pipe"


def _with_materials_and_series(model: Model, faults: Faults, warnings: list[Message]) -> Model:
    solids = solids_given(model.points, faults)
    materials = name_materials(model.rig, model.points, solids.amount, faults, warnings)
    series = name_series(model.points, materials, model.pipes.names, solids)
    material_rows = {name: materials == name for name in model.rig.materials if name in materials}
    model = model.with_columns(material=materials, series=series, pipe=model.pipes.names)
    return replace(model, material_rows=material_rows)


def _with_developed_taps(model: Model, run: StraightRun, faults: Faults, warnings: list[Message]) -> Model:
    """Choose the taps that each point's gradient is taken over, and estimate the error that their scatter causes."""
    rig = model.rig
    draw = model.nominal_draw()
    distances = model.tap_distances(draw)
    in_run = run.contains(distances)
    if in_run.sum() < 2:
        if not rig.route:  # a rig with bends may have no gradient, and still measure its bends
            cause = Note("developed_from and developed_to must leave two taps between them.")
            faults.add(Note("{place}: {cause}", place=rig.locate("pipe"), cause=cause))
        return replace(model, kind="flow", developed=np.zeros((len(model.points), len(distances)), dtype=bool))

    # A first estimate over all the taps in the run gives the Reynolds number and the loading that the choice needs.
    model = replace(model, developed=model.taps_read & in_run)
    model = _with_suction_reversed(model, warnings)
    values = {name: model.per_point(value) for name, value in model.evaluate(draw).items()}
    values["feeder_distance"] = model.per_point(model.pipes.shape(draw).feeder_distance)
    pressures = model.tap_pressures(draw)

    developed = find_developed(rig, run, model.points, pressures, values, warnings)
    scatter = estimate_scatter(list(rig.taps), model.points, distances, pressures, developed, warnings)
    return replace(model, developed=developed, tap_scatter=scatter)


def _with_suction_reversed(model: Model, warnings: list[Message]) -> Model:
    """Change the sign of the taps' readings in each file where they rise along the pipe in every row.

    Suction is often written without its sign, and the liquid in a bank of tubes falls as the pressure rises.
    """
    if model.reads_fluid_weight:
        return model  # the pressure may truly rise on the way down
    files = model.points.columns["file"]
    gradient = model.per_point(model.conditions(model.nominal_draw()).gradient)
    sign = np.ones(len(model.points))
    for file in dict.fromkeys(files):
        gradients_in_file = gradient[(files == file) & model.points.in_use]
        if gradients_in_file.size and (gradients_in_file < 0).all():
            sign[files == file] = -1
            warnings.append(
                Message.warning(
                    "taps-reversed",
                    "{file}: the taps' readings rise along the pipe in every row, so they were taken as suction. If "
                    "they are not, the taps' distances are in the wrong order.",
                    file=file,
                )
            )
    signed_taps = {name: channel.with_sign(sign) for name, channel in model.channels.items() if channel.is_tap}
    return replace(model, channels={**model.channels, **signed_taps})


def _zero_includes_weight(model: Model) -> BoolArray | bool:
    """Find the points whose zero includes the weight of the fluid's column.

    A zero that was read on the rig at rest includes it. One that was read with the gauge's leads joined does not.
    The zero is taken to include the weight if it lies between a half and one and a half times that weight.
    """
    if not model.pipes.have("inclination") or model.kind in ("flow", "calibration"):
        return False
    draw = model.nominal_draw()
    conditions = model.conditions(draw)

    def zero_in_pascals(name: str) -> FloatArray:
        if name not in model.channels:
            return model.per_point(np.nan)
        return model.channels[name].zero * model.scale_of(name, draw, conditions.ambient)

    gradient_at_rest = zero_in_pascals("pipe") / conditions.pipe.test_length
    if model.developed is not None:
        zeros = np.stack([zero_in_pascals(name) for name in model.tap_gauges], axis=-1)
        from_taps = taps.gradient(model.tap_distances(draw), zeros, model.developed)
        gradient_at_rest = first_given(from_taps, gradient_at_rest)
    weight = conditions.ambient.density * GRAVITY * np.sin(conditions.pipe.inclination)
    return np.abs(gradient_at_rest - weight) < np.abs(weight) / 2
