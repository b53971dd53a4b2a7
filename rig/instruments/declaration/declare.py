"""The `[[instruments]]` tables of a rig file, checked."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pneulab_base.messages import did_you_mean
from rig.errors import InputError
from rig.instruments.declaration.model import REGISTER_TYPES, SI_UNITS, Field, Instrument, Status
from rig.instruments.protocols.registers import ORDERS
from rig.instruments.transport.ports import FRAMING
from rig.rigfile.records import Rig
from rig.text.names import known_name
from rig.text.units import to_si

_TEXT, _ASKED = ("stream", "poll"), ("poll", "modbus")
_PROTOCOLS = ("stream", "poll", "modbus")


@dataclass(frozen=True)
class _Key:
    wanted: str
    accepts: Callable[[Any], Any]
    protocols: tuple[str, ...] = _PROTOCOLS


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < math.inf


def _words(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_number, value))


def _is_calibration(rows: Any) -> bool:
    """Whether these are pairs in which each column only rises or only falls, so that each number has one value."""
    if not (isinstance(rows, list) and len(rows) >= 2 and all(map(_pair, rows))):
        return False
    columns = zip(*rows, strict=True)
    return all({(a < b) - (a > b) for a, b in pairwise(column)} in ({1}, {-1}) for column in columns)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _whole(low: int, high: int, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    return _Key(f"a whole number from {low} to {high}", lambda v: type(v) is int and low <= v <= high, protocols)


def _one_of(*choices: Any, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    wanted = "one of " + ", ".join(f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in choices)
    return _Key(wanted, lambda value: value in choices, protocols)


def _matching(wanted: str, pattern: str, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    return _Key(wanted, lambda value: isinstance(value, str) and re.fullmatch(pattern, value), protocols)


_SECONDS = _Key("a number of seconds from 0.001 to 600", lambda v: _number(v) and 0.001 <= v <= 600, _ASKED)
_SWITCH = _Key("true or false", lambda value: isinstance(value, bool))
_NOT_ZERO = _Key("a number other than 0", lambda value: _number(value) and value)
_STATUS = _Key(
    'a Modbus register, or a table such as { register = 8, good = 0 } or { label = "state", good = "OK" }',
    lambda value: type(value) in (int, dict),
)
_INSTRUMENT_KEYS = {
    "port": _Key('a name such as "COM3" or "/dev/ttyUSB0"', _words),
    "baud": _whole(50, 20_000_000),
    "framing": _matching('data bits, parity and stop bits, such as "8N1" or "7E1"', FRAMING),
    "protocol": _one_of(*_PROTOCOLS),
    "fields": _Key('a table such as { dh_venturi = "mm", dh_pipe = "mm" }', lambda v: isinstance(v, dict) and v),
    "terminator": _matching(
        r'what ends a line, in double quotes, such as "\n" or "\r"', r"[^\\0-9\x80-\U0010ffff]{1,4}", _TEXT
    ),
    "decimal": _one_of(".", ",", protocols=_TEXT),
    "pattern": _Key("a regular expression", _words, _TEXT),
    "columns": _whole(1, 200, _TEXT),
    "multiline": replace(_SWITCH, protocols=_TEXT),
    "request": _matching(r'ASCII text with its line end, such as "SI\r\n"', r"[\x00-\x7f]{1,200}", ("poll",)),
    "interval": _SECONDS,
    "timeout": _SECONDS,
    "address": _whole(1, 247, ("modbus",)),
    "status": _STATUS,
    "dtr": _SWITCH,
    "rts": _SWITCH,
    "zeroes_itself": _SWITCH,
}
_FIELD_KEYS = {
    "unit": _Key('a unit such as "mm" or "Pa"', _words),
    "scale": _NOT_ZERO,
    "offset": _Key("a number", _number),
    "power": _Key("a number from 0.1 to 5; 2 undoes a square-root output", lambda v: _number(v) and 0.1 <= v <= 5),
    "factor": _NOT_ZERO,
    "table": _Key(
        "pairs of the number sent and its value, both rising or falling, such as [[4, 0], [12, 490], [20, 1000]]",
        _is_calibration,
    ),
    "no_value": _Key("a number or a list of numbers", lambda value: all(map(_number, _listed(value)))),
    "saturation": _Key(
        "the lowest and highest number that the sensor can send, such as [-500, 500]",
        lambda value: _pair(value) and value[0] < value[1],
    ),
    "label": _Key("the text before the number", _words, _TEXT),
    "suffix": _Key("the text after the number", _words, _TEXT),
    "column": _whole(1, 200, _TEXT),
    "register": _whole(0, 65535, ("modbus",)),
    "function": _one_of(3, 4, protocols=("modbus",)),
    "type": _one_of(*REGISTER_TYPES, protocols=("modbus",)),
    "order": _one_of(*ORDERS, protocols=("modbus",)),
    "status": replace(_STATUS, protocols=("modbus",)),
}
_STATUS_KEYS = {
    **{key: _FIELD_KEYS[key] for key in ("register", "function", "label", "column")},
    "mask": _whole(1, 0xFFFF, ("modbus",)),
    "good": _Key(
        "what a sound device sends: a whole number, a word or a list of them",
        lambda value: _listed(value) and all(isinstance(word, int | str) for word in _listed(value)),
    ),
}
_FORMULA = ("scale", "offset", "power", "factor")


def _faults(
    table: Mapping[str, Any], keys: Mapping[str, _Key], protocol: Any, required: Sequence[str]
) -> dict[str, str]:
    faults = {key: f"`{key}` is missing. Give {keys[key].wanted}." for key in required if key not in table}
    for key, value in table.items():
        if key not in keys:
            faults[key] = f"`{key}` is not a known key.{did_you_mean(key, list(keys))}"
        elif protocol in _PROTOCOLS and protocol not in keys[key].protocols:
            faults[key] = f'`{key}` does nothing with protocol = "{protocol}". Remove it, or change the protocol.'
        elif not keys[key].accepts(value):
            faults[key] = f"`{key}` must be {keys[key].wanted}, not {value!r}."
    return faults


def _field(key: str, table: Mapping[str, Any], protocol: Any, position: int, taps: Collection[str]) -> Field:
    name = key if key in SI_UNITS or key in taps else known_name(key) or key
    if name not in SI_UNITS and name not in taps:
        raise InputError(f"not something that can be logged.{did_you_mean(name, [*SI_UNITS, *taps])}")
    if faults := _faults(table, _FIELD_KEYS, protocol, ["unit", "register"] if protocol == "modbus" else ["unit"]):
        raise InputError(" ".join(faults.values()))
    if "table" in table and (needless := [key for key in _FORMULA if key in table]):
        raise InputError(f"`table` gives the value itself. Remove `{needless[0]}`, or the table.")
    values: dict[str, Any] = {"column": position, "label": key if key != name else "", **table}
    values.pop("status", None)
    values["no_value"] = tuple(_listed(table.get("no_value", [-32768] if protocol == "modbus" else [])))
    values["saturation"] = tuple(table.get("saturation", ()))
    values["table"] = tuple(map(tuple, table.get("table", ())))
    field = Field(name, **values)
    to_si(field.unit, field.si_unit)
    return field


def _status(entry: int | Mapping[str, Any], protocol: Any, function: int) -> Status:
    """A status register is read with the same `function` as its field, unless it names another."""
    table = {"register": entry} if isinstance(entry, int) else dict(entry)
    place = "register" if protocol == "modbus" else "column" if "column" in table else "label"
    if faults := _faults(table, _STATUS_KEYS, protocol, [place] if protocol == "modbus" else [place, "good"]):
        raise InputError("in `status`, " + " ".join(faults.values()))
    good = _listed(table.get("good", 0))
    if protocol == "modbus" and not all(type(word) is int and 0 <= word <= 0xFFFF for word in good):
        raise InputError("in `status`, `good` must be a whole number from 0 to 65535, or a list of them.")
    values: dict[str, Any] = {"function": function, **table, "good": tuple(map(str, good))}
    return Status(**values)


def _pattern(text: str, fields: Sequence[Field]) -> re.Pattern[str]:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"`pattern` is not a regular expression: {error}.") from None
    if missing := [field.name for field in fields if not {field.name, field.label} & set(pattern.groupindex)]:
        raise InputError(f"`pattern` needs a group for each field. Add (?P<{missing[0]}>\\S+) where its number stands.")
    return pattern


def declare(
    table: Mapping[str, Any], locate: Callable[..., str] = lambda *keys: "instruments", taps: Collection[str] = ()
) -> Instrument:
    """One table as an instrument. All its faults are reported together, at the places that `locate` names."""
    protocol = table.get("protocol", "stream")
    found = _faults(table, _INSTRUMENT_KEYS, protocol, ["fields", "request"] if protocol == "poll" else ["fields"])
    faults = [f"{locate(key)}: {fault}" for key, fault in found.items()]
    values, fields, statuses = {"port": "", **table}, [], []

    @contextmanager
    def gathering(*keys: str, subject: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            faults.append(f"{locate(*keys)}: {subject}{error}")

    for position, (name, entry) in enumerate({}.items() if "fields" in found else table["fields"].items(), 1):
        with gathering("fields", name, subject=f"field `{name}`: "):
            keys = entry if isinstance(entry, dict) else {"unit": entry}
            fields.append(_field(name, keys, protocol, position, taps))
            if "status" in keys:
                statuses.append(_status(keys["status"], protocol, fields[-1].function))
    if "status" in table and "status" not in found:
        with gathering("status"):
            statuses.append(_status(table["status"], protocol, fields[0].function if fields else 3))
    if "pattern" in table and "pattern" not in found:
        with gathering("pattern"):
            values["pattern"] = _pattern(table["pattern"], fields)
    if faults:
        raise InputError("\n".join(faults))
    places = [field.column for field in fields] + [status.column for status in statuses if status.column]
    if len(set(places)) < len(places) or max(places) > values.setdefault("columns", max(places)):
        raise InputError(f"{locate('fields')}: each field needs a `column` of its own, and none beyond `columns`.")
    values |= {"fields": tuple(fields), "status": tuple(statuses)}
    return Instrument(**values)


def _can_share(one: Instrument, other: Instrument) -> bool:
    """Whether two devices can be on one port: both must speak only when asked, and be asked differently."""
    if any(getattr(one, key) != getattr(other, key) for key in ("protocol", "baud", "framing", "dtr", "rts")):
        return False
    return one.protocol == "modbus" or one.request != other.request


def on_ports(instruments: Sequence[Instrument], ports: Sequence[str]) -> tuple[Instrument, ...]:
    """The instruments moved to other ports, given in the order in which the rig file first names its own."""
    own = list(dict.fromkeys(instrument.port for instrument in instruments))
    if len(ports) != len(own) or len(set(ports)) < len(ports):
        raise InputError(
            f"The rig's instruments are on {len(own)} port(s), but {len(set(ports))} were given. "
            "Give --port once for each, in the order of the rig file."
        )
    return tuple(replace(instrument, port=ports[own.index(instrument.port)]) for instrument in instruments)


def instruments_of(rig: Rig) -> tuple[Instrument, ...]:
    """The instruments that a rig file declares, for a `Station` to read; none if it has no `[[instruments]]`.

    >>> from pneulab import dataset
    >>> from rig import load_rig
    >>> instruments_of(load_rig(dataset("kril-chaltsev-rig.toml")))
    ()
    """
    instruments: list[Instrument] = []
    faults = []
    for index, table in enumerate(rig.instruments):

        def locate(*keys: str, index: int = index) -> str:
            return f"{rig.locate('instruments', index, *keys)}, instrument {index + 1}"

        try:
            new = declare(table, locate, rig.settings.get("taps", ()))
        except InputError as error:
            faults.append(str(error))
            continue
        if any(old.port == new.port and not _can_share(old, new) for old in instruments):
            faults.append(
                f"{locate('port')}: give it a port of its own. Only Modbus devices, or polled ones with different "
                "requests, can share one, and they need the same baud, framing, dtr and rts."
            )
        names = ["solids_rate" if f.name == "mass" else f.name for device in (*instruments, new) for f in device.fields]
        if twice := {name for name in names if names.count(name) > 1}:
            faults.append(f"{locate('fields')}: `{min(twice)}` is measured twice. Remove one of the two fields.")
        instruments.append(new)
    if faults:
        raise InputError("\n".join(faults))
    return tuple(instruments)
