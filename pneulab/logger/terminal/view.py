"""The live view, as lines of plain text with a style each. Nothing that a user typed is ever read as markup."""

import math
import textwrap
from collections.abc import Iterable

from pneulab.logger.session import REDUCED
from pneulab.logger.state import Readout, State
from pneulab.output.terminal import as_shown

Line = tuple[str, str]

_STEADINESS = {
    "waiting": ("WAITING for a full window of readings", "yellow"),
    "steady": ("STEADY", "bold green"),
    "unsteady": ("SETTLING", "bold yellow"),
}
_LEVELS = {"danger": "bold red", "warning": "yellow", "note": ""}
_EVENTS = 3  # a point's confirmation, its flag and its exclusion
_WITH_INSTRUMENTS = {
    "Enter": "take a point now (also Space)",
    "w": "take a point when the readings are steady",
    "a": "automatic mode on or off: a point at each new plateau",
}
_BY_EYE = {"digits": "type the readings; Enter saves them"}
_ALWAYS = {
    "z": "take the zero, with the fan off",
    "r": "reject the last point, or any: #3 and a reason",
    "u": "restore the point rejected last, or any: #3",
    "n": "add a note to the last point, or to any: #3 and the note",
    "s m g": "set the series, the material, the solids rate",
    "Esc": "cancel a question, or the point being taken",
    "q": "stop; the same command resumes the log",
}
_EMULATOR = {"+ - 0 *": "the simulated fan: faster, slower, off, stepping by itself"}


def labelled(text: str) -> Line:
    """A sentence for the operator, headed by its level if it is a message."""
    level = getattr(text, "level", None)
    return (f"{level.capitalize()}: {text}", _LEVELS[level]) if level else (text, "")


def _reading(readout: Readout) -> Line:
    scatter = "" if math.isnan(readout.scatter) else f"scatter {readout.scatter:.2g}"
    return f"  {readout.name:<12}{readout.value:>11.5g} {readout.unit:<8}{scatter}", ""


def _readings(state: State) -> list[Line]:
    lines = [_reading(readout) for readout in state.readouts if not math.isnan(readout.value)]
    if not (flow := state.flow):
        return [*lines, ("  No flow can be worked out from these readings.", "dim")] if lines else lines
    text = f"U {flow.velocity:.2f} m/s   ΔP/L {flow.pressure_gradient:.1f} Pa/m   Re {flow.reynolds:.0f}"
    return [*lines, (f"  {text}   λ {flow.friction_factor:.5f}".replace("nan", "-"), "bold cyan")]


def _age(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def _zero(state: State) -> Line:
    if state.zero_is_lost:
        return "  A device may have zeroed itself. Turn the fan off and press z.", "bold yellow"
    if not (zero := state.zero):
        return "  No zero yet. With the fan off, press z.", "yellow"
    values = ", ".join(f"{each.name} {each.value:.3g} {each.unit}" for each in zero.readouts)
    return f"  Zero: {values} (point {zero.point}, {_age(zero.age)} ago)", "dim"


def _status(state: State) -> list[Line]:
    if state.by_eye:
        return [(f"  {state.status} Then press Enter.", "bold green")]
    text, style = _STEADINESS.get(state.steadiness, (f"{state.steadiness.upper()}: {state.status}", "bold red"))
    text += "   automatic" * state.automatic
    if state.taking:
        text += (
            f"   taking {'the zero' if state.taking == 'zero' else 'a point'} [{'#' * int(20 * state.progress):<20}]"
        )
    elif state.waiting_for_steady:
        text += "   a point will be taken when steady"
    counts = f"  {state.samples} samples, {state.rejected} lines rejected"
    if fan := state.emulator:
        counts += f"; simulated fan {f'at {fan.velocity:.3g} m/s' if fan.velocity else 'off'} (keys + - 0 *)"
    return [(f"  {text}", style), *([(f"  {trouble}", "bold red") for trouble in state.troubles] or [(counts, "dim")])]


def _points(state: State, room: int) -> list[Line]:
    layout = "{:>4}  {:<14.14}{:>8}{:>11}{:>9}{:>9}{:>7}  {}"
    headers = map(as_shown, ("#", "series", "U m/s", "ΔP/L Pa/m", "Re", "λ", "n", ""))
    lines = [(layout.format(*headers), "underline")]
    for point in state.points[-room:] if room > 0 else ():
        numbers = [
            format(getattr(point.flow, name, math.nan), kind).replace("nan", "-")
            for name, kind in zip(REDUCED, (".2f", ".1f", ".0f", ".5f"), strict=True)
        ]
        remarks = ["rejected"] * bool(point.exclude) + [flag for flag in point.flags if flag != "simulated"]
        text = layout.format(point.point, as_shown(point.series), *numbers, point.samples, " ".join(remarks))
        lines.append((text, "dim" if point.exclude else ""))
    return lines


def _fit(state: State) -> Line:
    if not (fit := state.fit):
        return "Running fit: after three points of this series at different velocities.", "dim"
    return f"Running fit: λ = {fit.a:.4g}·Re^{-fit.b:.4f}, {fit.points} points, scatter {fit.scatter:.1%}", "cyan"


def _wrapped(lines: Iterable[Line], width: int) -> list[Line]:
    return [
        (part, style) for text, style in lines for part in textwrap.wrap(as_shown(text), width, max_lines=3) or [""]
    ]


def _title(state: State) -> Line:
    rate = "rate measured" if state.rate_is_measured else f"{state.solids_rate:g} kg/h"
    solids = f"{state.material}, {rate}" if state.material else "no solids"
    return f"{'SIMULATED   ' * state.simulated}{state.file}   series {state.series}   {solids}", "bold reverse"


def screen(state: State, footer: list[Line], size: tuple[int, int]) -> list[Line]:
    """The whole view, with as many of the latest points as fit a terminal of this width and height."""
    width, height = size
    top = _wrapped([_title(state), *_readings(state), _zero(state), *_status(state), ("", "")], width)
    advice = [(state.advice, "green")] if state.advice else []
    said = [labelled(text) for text in state.events[-_EVENTS:]]
    if state.question:
        said = [*said[1:], (f"Not saved yet. {state.question}", "bold yellow")]
    bottom = _wrapped([_fit(state), *advice, ("", ""), *said, *footer], width)
    return [*top, *_points(state, height - len(top) - len(bottom) - 1), *bottom][-height:]


def help_screen(state: State, size: tuple[int, int]) -> list[Line]:
    keys = (_BY_EYE if state.by_eye else _WITH_INSTRUMENTS) | _ALWAYS | (_EMULATOR if state.emulator else {})
    lines = [(f"  {key:<9}{meaning}", "") for key, meaning in keys.items()]
    return _wrapped([_title(state), ("", ""), *lines, ("", ""), ("Any key goes back", "reverse")], size[0])


def keys_line(state: State) -> Line:
    first = "Type the readings" if state.by_eye else "Enter point|w when steady"
    return f"{first}|z zero|r reject|m material|g rate|h help|q quit", "reverse"
