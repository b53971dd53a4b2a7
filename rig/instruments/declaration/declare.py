"""Reading the `[[instruments]]` tables of a rig file into checked `Instrument` records."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pneulab_base.messages import Note, Plural, did_you_mean, error_text, join
from rig.errors import InputError
from rig.instruments.declaration.keys import (
    FIELD_KEYS,
    LARGEST_REGISTER_VALUE,
    STATUS_KEYS,
    as_list,
    instrument_keys,
    key_faults,
)
from rig.instruments.declaration.model import (
    MODBUS_PROTOCOLS,
    READ_HOLDING_REGISTERS,
    SI_UNITS,
    Field,
    Instrument,
    Status,
)
from rig.rigfile.records import Rig
from rig.text.names import known_name
from rig.text.units import to_si

_FORMULA_KEYS = ("scale", "offset", "power", "factor")
_PORT_SETTINGS = ("protocol", "baud", "framing", "dtr", "rts")  # all devices on one port must agree in these
_MODBUS_NO_VALUE = -32768  # what most transmitters hold when they have no reading


def _at(place: str, fault: str) -> Note:
    return Note("{place}: {fault}", place=place, fault=fault)


def _field_name(key: str, taps: Collection[str]) -> str:
    """Return the reading that a key under `fields` stands for. The key may be another spelling of its name."""
    if key in SI_UNITS or key in taps:
        return key
    name = known_name(key) or key
    if name not in SI_UNITS and name not in taps:
        raise InputError(Note("not something that can be logged.{hint}", hint=did_you_mean(name, [*SI_UNITS, *taps])))
    return name


def _read_field(key: str, table: Mapping[str, Any], protocol: object, position: int, taps: Collection[str]) -> Field:
    """Read one entry of `fields`. Its `position` among them is its default column."""
    name = _field_name(key, taps)
    required = ["unit", "register"] if protocol in MODBUS_PROTOCOLS else ["unit"]
    faults = key_faults(table, FIELD_KEYS, protocol, required)
    if faults:
        raise InputError(join(faults.values(), " "))
    for formula_key in _FORMULA_KEYS:
        if "table" in table and formula_key in table:
            raise InputError(Note("`table` gives the value itself. Remove `{key}`, or the table.", key=formula_key))

    values: dict[str, Any] = {"column": position}
    if key != name:
        values["label"] = key
    if protocol in MODBUS_PROTOCOLS:
        values["no_value"] = _MODBUS_NO_VALUE
    values.update(table)
    values.pop("status", None)  # It belongs to the instrument.
    values["no_value"] = tuple(as_list(values.get("no_value", [])))
    values["saturation"] = tuple(values.get("saturation", ()))
    values["table"] = tuple(tuple(row) for row in values.get("table", ()))
    field = Field(name, **values)
    to_si(field.unit, field.si_unit)  # This raises InputError if the unit does not suit the reading.
    return field


def _read_status(entry: int | Mapping[str, Any], protocol: object, function: int) -> Status:
    """Read a `status` key. Its register is read with the Modbus `function` of its field, unless it names another."""
    table = {"register": entry} if isinstance(entry, int) else dict(entry)
    if protocol in MODBUS_PROTOCOLS:
        required = ["register"]
    elif "column" in table:
        required = ["column", "good"]
    else:
        required = ["label", "good"]
    faults = key_faults(table, STATUS_KEYS, protocol, required)
    if faults:
        raise InputError(Note("in `status`, {faults}", faults=join(faults.values(), " ")))

    good = as_list(table.get("good", 0))
    fits_a_register = all(type(word) is int and 0 <= word <= LARGEST_REGISTER_VALUE for word in good)
    if protocol in MODBUS_PROTOCOLS and not fits_a_register:
        raise InputError(Note("in `status`, `good` must be a whole number from 0 to 65535, or a list of them."))
    values: dict[str, Any] = {"function": function, **table, "good": tuple(str(word) for word in good)}
    return Status(**values)


def _read_pattern(text: str, fields: Sequence[Field]) -> re.Pattern[str]:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(Note("`pattern` is not a regular expression: {cause}.", cause=error_text(error))) from None
    for field in fields:
        if field.name not in pattern.groupindex and field.label not in pattern.groupindex:
            group = rf"(?P<{field.name}>\S+)"
            raise InputError(
                Note("`pattern` needs a group for each field. Add {group} where its number stands.", group=group)
            )
    return pattern


def _count_columns(declared: int | None, fields: Sequence[Field], statuses: Sequence[Status], place: str) -> int:
    """Return the number of values in a line without labels, and check that each field has a column to itself."""
    used = [field.column for field in fields] + [status.column for status in statuses if status.column]
    columns = declared or max(used)
    if len(set(used)) < len(used) or max(used) > columns:
        raise InputError(_at(place, Note("each field needs a `column` of its own, and none beyond `columns`.")))
    return columns


def declare(
    table: Mapping[str, Any], locate: Callable[..., str] = lambda *keys: "instruments", taps: Collection[str] = ()
) -> Instrument:
    """Make an instrument from one `[[instruments]]` table, and report all the table's faults in one InputError.

    Parameters
    ----------
    table : mapping
        The table as TOML gives it.
    locate : callable
        Takes the path of a key within the table, and returns its place for a message.
    taps : collection of str
        The names of the rig's pressure taps, which may be fields too.
    """
    protocol = table.get("protocol", "stream")
    required = ["fields", "request"] if protocol == "poll" else ["fields"]
    faulty_keys = key_faults(table, instrument_keys(protocol), protocol, required)
    faults = [_at(locate(key), fault) for key, fault in faulty_keys.items()]
    values = {key: value for key, value in table.items() if key not in faulty_keys}

    fields: list[Field] = []
    statuses: list[Status] = []
    for position, (key, entry) in enumerate(values.get("fields", {}).items(), start=1):
        field_table = entry if isinstance(entry, dict) else {"unit": entry}
        try:
            field = _read_field(key, field_table, protocol, position, taps)
            fields.append(field)
            if "status" in field_table:
                statuses.append(_read_status(field_table["status"], protocol, field.function))
        except InputError as error:
            faults.append(
                _at(locate("fields", key), Note("field `{name}`: {fault}", name=key, fault=error_text(error)))
            )
    if "status" in values:
        function = fields[0].function if fields else READ_HOLDING_REGISTERS
        try:
            statuses.append(_read_status(values["status"], protocol, function))
        except InputError as error:
            faults.append(_at(locate("status"), error_text(error)))
    if "pattern" in values:
        try:
            values["pattern"] = _read_pattern(values["pattern"], fields)
        except InputError as error:
            faults.append(_at(locate("pattern"), error_text(error)))
    if faults:
        raise InputError(join(faults, "\n"))

    values.setdefault("port", "")  # The command line may give it later.
    values["columns"] = _count_columns(values.get("columns"), fields, statuses, locate("fields"))
    values["fields"] = tuple(fields)
    values["status"] = tuple(statuses)
    return Instrument(**values)


def on_ports(instruments: Sequence[Instrument], ports: Sequence[str]) -> tuple[Instrument, ...]:
    """Move the instruments to other ports, which are given in the order in which the rig file first names its own."""
    declared_ports = list(dict.fromkeys(instrument.port for instrument in instruments))
    if len(ports) != len(declared_ports) or len(set(ports)) < len(ports):
        raise InputError(
            Note(
                Plural(
                    "The rig's instruments are on {count} port, but you gave {given}. "
                    "Give --port once for each, in the order of the rig file.",
                    "The rig's instruments are on {count} ports, but you gave {given}. "
                    "Give --port once for each, in the order of the rig file.",
                ),
                count=len(declared_ports),
                given=join(ports),
            )
        )
    new_ports = dict(zip(declared_ports, ports, strict=True))
    return tuple(replace(instrument, port=new_ports[instrument.port]) for instrument in instruments)


def _can_share_port(first: Instrument, second: Instrument) -> bool:
    """Tell whether two devices can be on one port. Both must speak only when asked, and be asked differently."""
    if any(getattr(first, key) != getattr(second, key) for key in _PORT_SETTINGS):
        return False
    # Streaming devices have no request, so two of them never differ in it.
    return first.is_modbus or first.request != second.request


def _conflicts(new: Instrument, earlier: Sequence[Instrument], locate: Callable[..., str]) -> list[Note]:
    """Return a sentence for each way in which an instrument conflicts with those declared before it."""
    faults = []
    if any(other.port == new.port and not _can_share_port(other, new) for other in earlier):
        fault = Note(
            "give it a port of its own. Only Modbus devices, or polled ones with different requests, can share one, "
            "and they need the same baud, framing, dtr and rts."
        )
        faults.append(_at(locate("port"), fault))

    fields = [field for instrument in (*earlier, new) for field in instrument.fields]
    counts = Counter("solids_rate" if field.is_balance else field.name for field in fields)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        fault = Note("`{name}` is measured twice. Remove one of the two fields.", name=min(repeated))
        faults.append(_at(locate("fields"), fault))
    return faults


def _locate_in_rig(rig: Rig, index: int, *keys: str) -> Note:
    return Note("{place}, instrument {number}", place=rig.locate("instruments", index, *keys), number=index + 1)


def instruments_of(rig: Rig) -> tuple[Instrument, ...]:
    """Return the instruments that a rig file declares, for a `Station` to read.

    Parameters
    ----------
    rig : Rig
        The rig, from `load_rig`.

    Returns
    -------
    tuple of Instrument
        One for each `[[instruments]]` table, in the order of the file.

    Raises
    ------
    InputError
        With one line for each fault in those tables.

    Examples
    --------
    >>> from pneulab import dataset
    >>> from rig import load_rig
    >>> instruments_of(load_rig(dataset("kril-chaltsev-rig.toml")))
    ()
    """
    instruments: list[Instrument] = []
    faults: list[str] = []
    for index, table in enumerate(rig.instruments):
        locate = partial(_locate_in_rig, rig, index)
        try:
            instrument = declare(table, locate, rig.settings.get("taps", ()))
        except InputError as error:
            faults.append(error_text(error))
            continue
        faults.extend(_conflicts(instrument, instruments, locate))
        instruments.append(instrument)
    if faults:
        raise InputError(join(faults, "\n"))
    return tuple(instruments)
