"""Reading the sections that describe the gauges: [manometers], [reference], [feeder], [flowmeter] and [sensors]."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from rig.rigfile.keys import HOME_SECTIONS
from rig.rigfile.meter_keys import FEEDER, FLOWMETER, MANOMETER, ONE_MANOMETER, REFERENCE, SENSORS
from rig.rigfile.records import Gauge
from rig.rigfile.sections import Section
from rig.text.columns import FLOWS, LOSSES
from rig.text.names import TAP
from rig.text.quantity import Amount

_GAUGE_FIELDS = {field.name for field in fields(Gauge)}


def read_reference_section(top: Section) -> Section:
    """Return [reference], ready to be read. It describes both a meter and its manometer, and it may be absent."""
    section = top.table("reference")
    return section.with_keys(REFERENCE) if "reference" in top else section


def read_gauges(top: Section, reference: Section, taps: Collection[str]) -> dict[str, Gauge]:
    """Return every gauge of the rig, by the name that `Rig.gauges` uses.

    A manometer inherits what its own section leaves out from [manometers]. The taps inherit from the pipe's manometer.
    """
    manometers = top.table("manometers").with_keys(MANOMETER, HOME_SECTIONS, also=("meter", "venturi", "pipe", "taps"))
    manometers.exclusive("meter", "venturi")
    shared = _override(Gauge(), manometers)

    def read_manometer(name: str, inherited: Gauge) -> Gauge:
        return _override(inherited, manometers.table(name).with_keys(ONE_MANOMETER, HOME_SECTIONS))

    gauges = {
        "venturi": read_manometer("meter" if "meter" in manometers else "venturi", shared),
        "pipe": read_manometer("pipe", shared),
        "reference": _override(replace(shared, zero=Amount()), reference),  # The rig's zero is not the reference's.
        "solids_rate": _override(Gauge(), top.table("feeder").with_keys(FEEDER)),
    }
    flowmeter = _override(Gauge(), top.table("flowmeter").with_keys(FLOWMETER))
    for column in FLOWS:
        gauges[column] = flowmeter
    for column in LOSSES:  # The pipe's zero and error of reading are in other units, but its scale is the same.
        scale_keys = {name: key for name, key in gauges["pipe"].keys.items() if name == "calibration_uncertainty"}
        gauges[column] = Gauge(calibration_uncertainty=gauges["pipe"].calibration_uncertainty, keys=scale_keys)
    tap_manometer = read_manometer("taps", gauges["pipe"])
    for tap in taps:
        gauges[TAP + tap] = tap_manometer
    sensors = top.table("sensors").keep_known(SENSORS)
    for column, keys in SENSORS.items():
        gauges[column] = _override(gauges.get(column, Gauge()), sensors.table(column).with_keys(keys))
    return gauges


def _override(inherited: Gauge, section: Section) -> Gauge:
    """Return the gauge with the values that this section gives in place of the inherited ones."""
    values: dict[str, Any] = {**section.quantities(), **section.amounts()}
    given = {name: value for name, value in values.items() if name in _GAUGE_FIELDS}
    if "slope" in given or "inclination" in given:  # Either one replaces both.
        inherited = replace(inherited, slope=None, inclination=None)
    dotted_keys = {name: section.dotted(name) for name in given}
    return replace(inherited, **given, keys={**inherited.keys, **dotted_keys})
