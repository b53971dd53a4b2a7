"""The `[[instruments]]` tables of a rig file, checked."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rig.errors import InputError, nearest
from rig.instruments.model import REGISTER_TYPES, SI_UNITS, Field, Instrument
from rig.instruments.ports import FRAMING
from rig.rigfile.records import Rig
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


def _whole(low: int, high: int, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    return _Key(f"a whole number from {low} to {high}", lambda v: type(v) is int and low <= v <= high, protocols)


def _one_of(*choices: Any, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    wanted = "one of " + ", ".join(f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in choices)
    return _Key(wanted, lambda value: value in choices, protocols)


def _matching(wanted: str, pattern: str, protocols: tuple[str, ...] = _PROTOCOLS) -> _Key:
    return _Key(wanted, lambda value: isinstance(value, str) and re.fullmatch(pattern, value), protocols)


_SECONDS = _Key("a number of seconds from 0.001 to 600", lambda v: _number(v) and 0.001 <= v <= 600, _ASKED)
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
    "multiline": _Key("true or false", lambda value: isinstance(value, bool), _TEXT),
    "request": _matching(r'ASCII text with its line end, such as "SI\r\n"', r"[\x00-\x7f]{1,200}", ("poll",)),
    "interval": _SECONDS,
    "timeout": _SECONDS,
    "address": _whole(1, 247, ("modbus",)),
}
_FIELD_KEYS = {
    "unit": _Key('a unit such as "mm" or "Pa"', _words),
    "scale": _Key("a number other than 0", lambda value: _number(value) and value),
    "offset": _Key("a number", _number),
    "no_value": _Key("a number or a list of numbers", lambda v: all(map(_number, v if isinstance(v, list) else [v]))),
    "saturation": _Key(
        "the lowest and highest number that the sensor can send, such as [-500, 500]",
        lambda value: isinstance(value, list) and len(value) == 2 and all(map(_number, value)) and value[0] < value[1],
    ),
    "label": _Key("the text before the number", _words, _TEXT),
    "suffix": _Key("the text after the number", _words, _TEXT),
    "column": _whole(1, 200, _TEXT),
    "register": _whole(0, 65535, ("modbus",)),
    "function": _one_of(3, 4, protocols=("modbus",)),
    "type": _one_of(*REGISTER_TYPES, protocols=("modbus",)),
    "order": _one_of("ABCD", "CDAB", "BADC", "DCBA", protocols=("modbus",)),
}


def _faults(
    table: Mapping[str, Any], keys: Mapping[str, _Key], protocol: Any, required: Sequence[str]
) -> dict[str, str]:
    faults = {key: f"`{key}` is missing. Give {keys[key].wanted}." for key in required if key not in table}
    for key, value in table.items():
        if key not in keys:
            faults[key] = f"`{key}` is not a known key.{nearest(key, list(keys))}"
        elif protocol in _PROTOCOLS and protocol not in keys[key].protocols:
            faults[key] = f'`{key}` does nothing with protocol = "{protocol}". Remove it, or change the protocol.'
        elif not keys[key].accepts(value):
            faults[key] = f"`{key}` must be {keys[key].wanted}, not {value!r}."
    return faults


def _field(name: str, table: Any, protocol: Any, position: int) -> Field:
    if name not in SI_UNITS:
        raise InputError(f"not something that can be logged.{nearest(name, list(SI_UNITS))}")
    table = table if isinstance(table, dict) else {"unit": table}
    if faults := _faults(table, _FIELD_KEYS, protocol, ["unit", "register"] if protocol == "modbus" else ["unit"]):
        raise InputError(" ".join(faults.values()))
    to_si(table["unit"], SI_UNITS[name])
    values: dict[str, Any] = {"column": position, **table}
    codes = table.get("no_value", [-32768] if protocol == "modbus" else [])
    values["no_value"] = tuple(codes) if isinstance(codes, list) else (codes,)
    values["saturation"] = tuple(table.get("saturation", ()))
    return Field(name, **values)


def _pattern(text: str, names: Sequence[str]) -> re.Pattern[str]:
    try:
        pattern = re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"`pattern` is not a regular expression: {error}.") from None
    if missing := [name for name in names if name not in pattern.groupindex]:
        raise InputError(f"`pattern` needs a group for each field. Add (?P<{missing[0]}>\\S+) where its number stands.")
    return pattern


def declare(table: Mapping[str, Any], locate: Callable[..., str] = lambda *keys: "instruments") -> Instrument:
    """One table as an instrument. All its faults are reported together, at the places that `locate` names."""
    protocol = table.get("protocol", "stream")
    found = _faults(table, _INSTRUMENT_KEYS, protocol, ["fields", "request"] if protocol == "poll" else ["fields"])
    faults = [f"{locate(key)}: {fault}" for key, fault in found.items()]
    values, fields = {"port": "", **table}, []
    for position, (name, entry) in enumerate({}.items() if "fields" in found else table["fields"].items(), 1):
        try:
            fields.append(_field(name, entry, protocol, position))
        except InputError as error:
            faults.append(f"{locate('fields', name)}: field `{name}`: {error}")
    if "pattern" in table and "pattern" not in found:
        try:
            values["pattern"] = _pattern(table["pattern"], [field.name for field in fields])
        except InputError as error:
            faults.append(f"{locate('pattern')}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    places = [field.column for field in fields]
    if len(set(places)) < len(places) or max(places) > values.setdefault("columns", max(places)):
        raise InputError(f"{locate('fields')}: each field needs a `column` of its own, and none beyond `columns`.")
    values["fields"] = tuple(fields)
    return Instrument(**values)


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
            new = declare(table, locate)
        except InputError as error:
            faults.append(str(error))
            continue
        for old in instruments:
            settings = {(device.protocol, device.baud, device.framing) for device in (old, new)}
            if old.port == new.port and settings != {("modbus", new.baud, new.framing)}:
                faults.append(
                    f"{locate('port')}: give it a port of its own. "
                    "Only Modbus devices with one baud and framing can share one."
                )
        names = [field.name.replace("mass", "solids_rate") for each in (*instruments, new) for field in each.fields]
        if twice := {name for name in names if names.count(name) > 1}:
            faults.append(f"{locate('fields')}: `{min(twice)}` is measured twice. Remove one of the two fields.")
        instruments.append(new)
    if faults:
        raise InputError("\n".join(faults))
    return tuple(instruments)
