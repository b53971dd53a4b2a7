"""One record for each column that a file of readings may have.

The reader takes each column's unit from here, the reduction its range, and the app its label. The other ways in which
a header may spell a column's name are in `rig.text.names`.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pneulab_base.messages import Note
from rig.text.ranges import Range


@dataclass(frozen=True, kw_only=True)
class ColumnDefinition:
    """The definition of one column of readings."""

    name: str
    label: Note
    """A few words for a menu or a heading."""
    meaning: Note
    """One line for the manual."""
    role: Literal["reading", "text", "bookkeeping"] = "reading"
    """A reading is a number with a unit, a text describes its row, and bookkeeping does not enter the reduction."""
    unit: str = ""
    """The SI unit of a reading, or "1" for a plain number."""
    limits: tuple[float, float] | None = None
    """The lowest and the highest plausible value, in SI. None if the reduction judges the column in another way."""
    hint: Note | None = None
    """A sentence about the usual mistake, for a value outside the limits."""
    default_key: str | None = None
    """The key of the rig file that gives the value where this column is absent."""
    alternatives: tuple[str, ...] = ()
    """The other columns that can give the same thing."""
    group: Note | None = None
    """The heading under which the app offers the column. None for a rare column, which it does not offer."""

    @property
    def range(self) -> Range | None:
        """The plausible values, if the column has limits."""
        if self.limits is None:
            return None
        return Range(self.unit, *self.limits, self.hint)


class ReadingForm(NamedTuple):
    """One of the ways in which a gauge's difference of pressure may be written down."""

    unit: str
    label: Note
    meaning: Note
    partner: str | None = None
    """The form that is needed beside this one, where the difference comes from two columns."""


READING_FORMS = {
    "dp": ReadingForm("Pa", Note("pressure difference"), Note("the difference of pressure across the gauge")),
    "dh": ReadingForm("m", Note("manometer's height"), Note("the difference of height, along the manometer's scale")),
    "h1": ReadingForm("m", Note("first leg"), Note("the level in the first leg of a manometer"), "h2"),
    "h2": ReadingForm("m", Note("second leg"), Note("the level in the second leg, on the same scale"), "h1"),
    "p1": ReadingForm("Pa", Note("pressure upstream"), Note("the reading of the upstream one of two gauges"), "p2"),
    "p2": ReadingForm("Pa", Note("pressure downstream"), Note("the reading of the downstream one of two gauges"), "p1"),
}
GAUGE_LABELS = {"venturi": Note("flow meter"), "pipe": Note("pipe"), "reference": Note("reference meter")}
"""The gauges of a rig. A gauge's column is named FORM_GAUGE, as in `dh_pipe`. Any flow meter's gauge is "venturi"."""

FLOWS = ("flow_rate", "mass_flow", "volume", "fluid_mass", "velocity")
"""The columns that give the flow without a flow meter's gauge. A row that has several takes the first."""
LOSSES = ("pressure_gradient", "wall_shear_stress")
"""The columns that give the pipe's loss without a test length. A row that has both takes the first."""
_SOLIDS_RATES = ("solids_rate", "solids_mass", "loading")

_FLOW_GROUP = Note("The flow")
_LOSS_GROUP = Note("The loss along the pipe")
_SOLIDS_GROUP = Note("The solids")
_CONDITIONS_GROUP = Note("The conditions")
_LABELS_GROUP = Note("Labels")
COLUMN_GROUPS = (_FLOW_GROUP, _LOSS_GROUP, _SOLIDS_GROUP, _CONDITIONS_GROUP, _LABELS_GROUP)

_GAUGE_PRESSURE_LIMITS = (-1e6, 1e8)
_SLOPE_LIMITS = (0.005, 1)
_SLOPE_HINT = Note("The slope is the rise for each unit of the scale: 0.2 for a 1:5 tube.")


def _other_than(name: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(other for other in names if other != name)


def _gauge_column(gauge: str, form_name: str) -> ColumnDefinition:
    form = READING_FORMS[form_name]
    other_forms = [other for other in READING_FORMS if other not in (form_name, form.partner)]
    group = None
    if gauge == "pipe":
        group = _LOSS_GROUP
    elif gauge == "venturi" and form_name not in ("p1", "p2"):  # a meter is hardly ever read with two gauges
        group = _FLOW_GROUP
    return ColumnDefinition(
        name=f"{form_name}_{gauge}",
        label=Note("{gauge}: {reading}", gauge=GAUGE_LABELS[gauge], reading=form.label),
        meaning=Note("{gauge}: {reading}", gauge=GAUGE_LABELS[gauge], reading=form.meaning),
        unit=form.unit,
        alternatives=tuple(f"{other}_{gauge}" for other in other_forms),
        group=group,
    )


def _slope_column(gauge: str) -> ColumnDefinition:
    return ColumnDefinition(
        name=f"slope_{gauge}",
        label=Note("{gauge}: {reading}", gauge=GAUGE_LABELS[gauge], reading=Note("slope of the tube")),
        meaning=Note("the slope of this gauge's manometer alone"),
        unit="1",
        limits=_SLOPE_LIMITS,
        hint=_SLOPE_HINT,
        default_key="reference.slope" if gauge == "reference" else f"manometers.{gauge}.slope",
        alternatives=("slope",),
    )


_FLOW_COLUMNS = (
    ColumnDefinition(
        name="velocity",
        label=Note("mean velocity"),
        meaning=Note("the fluid's mean velocity in the pipe"),
        unit="m/s",
        alternatives=_other_than("velocity", FLOWS),
        group=_FLOW_GROUP,
    ),
    ColumnDefinition(
        name="flow_rate",
        label=Note("volume flow"),
        meaning=Note("the fluid's volume flow, at the meter's pressure"),
        unit="m^3/s",
        alternatives=_other_than("flow_rate", FLOWS),
        group=_FLOW_GROUP,
    ),
    ColumnDefinition(
        name="mass_flow",
        label=Note("mass flow of the fluid"),
        meaning=Note("the mass flow of the gas or liquid, without the solids"),
        unit="kg/s",
        alternatives=_other_than("mass_flow", FLOWS),
        group=_FLOW_GROUP,
    ),
    ColumnDefinition(
        name="volume",
        label=Note("volume collected"),
        meaning=Note("the volume of fluid that passed in the duration"),
        unit="m^3",
        alternatives=_other_than("volume", FLOWS),
        group=_FLOW_GROUP,
    ),
    ColumnDefinition(
        name="fluid_mass",
        label=Note("mass of fluid collected"),
        meaning=Note("the mass of fluid that passed in the duration"),
        unit="kg",
        alternatives=_other_than("fluid_mass", FLOWS),
        group=_FLOW_GROUP,
    ),
    ColumnDefinition(
        name="duration",
        label=Note("time of collecting"),
        meaning=Note("the time in which the fluid or the solids were collected"),
        unit="s",
        limits=(0.01, 1e6),
        group=_FLOW_GROUP,
    ),
)
_LOSS_COLUMNS = (
    ColumnDefinition(
        name="pressure_gradient",
        label=Note("pressure gradient"),
        meaning=Note("the loss of pressure for each metre of pipe"),
        unit="Pa/m",
        alternatives=("wall_shear_stress",),
        group=_LOSS_GROUP,
    ),
    ColumnDefinition(
        name="wall_shear_stress",
        label=Note("shear stress at the wall"),
        meaning=Note("τ = (D/4)·Δp/L, in place of the loss of pressure"),
        unit="Pa",
        alternatives=("pressure_gradient",),
        group=_LOSS_GROUP,
    ),
)
_SOLIDS_COLUMNS = (
    ColumnDefinition(
        name="solids_rate",
        label=Note("feed rate of solids"),
        meaning=Note("the mass flow of solids; 0 for the fluid alone"),
        unit="kg/s",
        limits=(0, 1e4),
        alternatives=_other_than("solids_rate", _SOLIDS_RATES),
        group=_SOLIDS_GROUP,
    ),
    ColumnDefinition(
        name="solids_mass",
        label=Note("mass of solids collected"),
        meaning=Note("the mass of solids that passed in the duration"),
        unit="kg",
        limits=(0, 1e6),
        alternatives=_other_than("solids_mass", _SOLIDS_RATES),
        group=_SOLIDS_GROUP,
    ),
    ColumnDefinition(
        name="loading",
        label=Note("loading, kg/kg"),
        meaning=Note("the mass flow of solids over that of the fluid"),
        unit="1",
        limits=(0, 1e4),
        alternatives=_other_than("loading", _SOLIDS_RATES),
        group=_SOLIDS_GROUP,
    ),
)
_CONDITION_COLUMNS = (
    ColumnDefinition(
        name="temperature",
        label=Note("temperature of the fluid"),
        meaning=Note("the fluid's temperature"),
        unit="K",
        limits=(150, 1500),
        default_key="fluid.temperature",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="pressure",
        label=Note("barometer's pressure"),
        meaning=Note("the absolute pressure of the surroundings"),
        unit="Pa",
        limits=(1e4, 1e8),
        hint=Note("It is the absolute pressure, about 101.3 kPa in a room."),
        default_key="fluid.pressure",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="meter_gauge_pressure",
        label=Note("gauge pressure at the meter"),
        meaning=Note("the pressure before the meter, over the barometer's"),
        unit="Pa",
        limits=_GAUGE_PRESSURE_LIMITS,
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="pipe_gauge_pressure",
        label=Note("gauge pressure in the pipe"),
        meaning=Note("the pressure at the first tap, over the barometer's"),
        unit="Pa",
        limits=_GAUGE_PRESSURE_LIMITS,
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="pipe_diameter",
        label=Note("bore"),
        meaning=Note("the pipe's bore"),
        unit="m",
        limits=(1e-4, 5),
        default_key="pipe.diameter",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="test_length",
        label=Note("test length"),
        meaning=Note("the length between the pressure taps"),
        unit="m",
        limits=(0.01, 1e4),
        default_key="pipe.test_length",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="inclination",
        label=Note("angle from the horizontal"),
        meaning=Note("the pipe's angle from the horizontal; positive where the flow rises"),
        unit="rad",
        limits=(-math.pi / 2, math.pi / 2),
        default_key="pipe.inclination",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="roughness",
        label=Note("roughness of the wall"),
        meaning=Note("the equivalent sand roughness of the pipe's wall"),
        unit="m",
        limits=(0, 0.05),
        default_key="pipe.roughness",
    ),
    ColumnDefinition(
        name="dynamic_viscosity",
        label=Note("dynamic viscosity of the fluid"),
        meaning=Note("the fluid's dynamic viscosity, in place of a built-in value"),
        unit="Pa*s",
        limits=(5e-6, 10),
        default_key="fluid.dynamic_viscosity",
        alternatives=("kinematic_viscosity",),
    ),
    ColumnDefinition(
        name="fluid_density",
        label=Note("density of the fluid"),
        meaning=Note("the fluid's density, in place of a built-in value"),
        unit="kg/m^3",
        limits=(0.01, 14000),
        default_key="fluid.density",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="kinematic_viscosity",
        label=Note("kinematic viscosity of the fluid"),
        meaning=Note("the fluid's kinematic viscosity, in place of a built-in value"),
        unit="m^2/s",
        limits=(1e-8, 0.01),
        default_key="fluid.kinematic_viscosity",
        alternatives=("dynamic_viscosity",),
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="slope",
        label=Note("slope of the tube"),
        meaning=Note("the sine of an inclined manometer's angle: 0.2 for a 1:5 tube"),
        unit="1",
        limits=_SLOPE_LIMITS,
        hint=_SLOPE_HINT,
        default_key="manometers.slope",
        alternatives=tuple(f"slope_{gauge}" for gauge in GAUGE_LABELS),
        group=_CONDITIONS_GROUP,
    ),
    *map(_slope_column, GAUGE_LABELS),
    ColumnDefinition(
        name="critical_velocity",
        label=Note("critical velocity, if known"),
        meaning=Note("the gas velocity below which the solids settle"),
        unit="m/s",
        limits=(1e-6, 340),
        default_key="materials.NAME.critical_velocity",
    ),
    ColumnDefinition(
        name="velocity_ratio",
        label=Note("particles' velocity over the gas's"),
        meaning=Note("the particles' steady velocity over the gas's, if it was measured"),
        unit="1",
        limits=(1e-3, 1),
        hint=Note("It is the particles' velocity over the gas's."),
        default_key="materials.NAME.velocity_ratio",
    ),
)
_TEXT_COLUMNS = (
    ColumnDefinition(
        name="series",
        label=Note("name of the series"),
        meaning=Note("the series that the row belongs to; the name zero marks a zero row"),
        role="text",
        group=_LABELS_GROUP,
    ),
    ColumnDefinition(
        name="material",
        label=Note("name of the material"),
        meaning=Note("a name under [materials]"),
        role="text",
        group=_SOLIDS_GROUP,
    ),
    ColumnDefinition(name="note", label=Note("remark"), meaning=Note("free text"), role="text", group=_LABELS_GROUP),
    ColumnDefinition(
        name="exclude",
        label=Note("mark to leave out"),
        meaning=Note("a reason or a mark: the row is shown, but not fitted"),
        role="text",
        group=_LABELS_GROUP,
    ),
    ColumnDefinition(
        name="flags",
        label=Note("logger's flags"),
        meaning=Note("what the logger found wrong with the signals; it gives a warning"),
        role="text",
    ),
    ColumnDefinition(
        name="pipe",
        label=Note("name of the pipe"),
        meaning=Note("a name under [pipes]"),
        role="text",
        group=_LABELS_GROUP,
    ),
    ColumnDefinition(
        name="fluid",
        label=Note("name of the fluid"),
        meaning=Note("air or water, in a test with both"),
        role="text",
        group=_CONDITIONS_GROUP,
    ),
    ColumnDefinition(
        name="setting",
        label=Note("number of the setting"),
        meaning=Note("a label shared by the samples that are averaged into one point"),
        role="text",
        group=_LABELS_GROUP,
    ),
)
_BOOKKEEPING_COLUMNS = (
    ColumnDefinition(
        name="time",
        label=Note("time of the reading"),
        meaning=Note("the time at which the row was read"),
        role="bookkeeping",
        group=_LABELS_GROUP,
    ),
    ColumnDefinition(
        name="date",
        label=Note("date of the reading"),
        meaning=Note("the day on which the row was read"),
        role="bookkeeping",
    ),
    ColumnDefinition(
        name="point",
        label=Note("number of the point"),
        meaning=Note("the number that the logger or the operator gave the row"),
        role="bookkeeping",
        group=_LABELS_GROUP,
    ),
    ColumnDefinition(
        name="samples",
        label=Note("number of samples"),
        meaning=Note("how many samples the logger averaged for the row"),
        role="bookkeeping",
    ),
)

COLUMNS = {
    column.name: column
    for column in (
        *(_gauge_column(gauge, form_name) for gauge in GAUGE_LABELS for form_name in READING_FORMS),
        *_FLOW_COLUMNS,
        *_LOSS_COLUMNS,
        *_SOLIDS_COLUMNS,
        *_CONDITION_COLUMNS,
        *_TEXT_COLUMNS,
        *_BOOKKEEPING_COLUMNS,
    )
}
"""Every column by its name. A reading may also have the columns NAME_uncertainty and NAME_scatter."""

COLUMN_RANGES = {name: column.range for name, column in COLUMNS.items() if column.range}
"""The plausible range of each column that has one."""
