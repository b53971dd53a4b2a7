"""The live view, as lines of plain text that each have a style. A user's text is never read as markup."""

import math
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from pneulab.logger.state import Acquisition, Point, Readout, State
from pneulab.output.terminal import as_shown
from pneulab_base.messages import Message


class Line(NamedTuple):
    """One line of the view."""

    text: str
    style: str = ""  # as the library rich names it


_BLANK = Line("")
_STEADINESS_LINES = {
    "waiting": Line("WAITING for a full window of readings", "yellow"),
    "steady": Line("STEADY", "bold green"),
    "unsteady": Line("SETTLING", "bold yellow"),
}
_LEVEL_STYLES = {"danger": "bold red", "warning": "yellow", "note": ""}
_EVENTS_SHOWN = 3  # enough for a point's confirmation, its flag and its exclusion
_MOST_WRAPPED_LINES = 3  # for one sentence, so that a long one cannot push the points off the screen
_PROGRESS_BAR_WIDTH = 20
_POINT_COLUMNS = "{:>4}  {:<14.14}{:>8}{:>11}{:>9}{:>9}{:>7}  {}"
_POINT_HEADERS = ("#", "series", "U m/s", "ΔP/L Pa/m", "Re", "λ", "n", "")

_INSTRUMENT_KEYS = {
    "Enter": "take a point now (also Space)",
    "w": "take a point when the readings are steady",
    "a": "automatic mode on or off: a point at each new plateau",
}
_TYPING_KEYS = {"digits": "type the readings; Enter saves them"}
_COMMON_KEYS = {
    "z": "take the zero, with the fan off",
    "r": "reject the last point, or any: #3 and a reason",
    "u": "restore the point rejected last, or any: #3",
    "n": "add a note to the last point, or to any: #3 and the note",
    "s m g": "set the series, the material, the solids rate",
    "Esc": "cancel a question, or the point being taken",
    "q": "stop; the same command resumes the log",
}
_EMULATOR_KEYS = {"+ - 0 *": "the simulated fan: faster, slower, off, stepping by itself"}


def screen(state: State, footer: list[Line], size: tuple[int, int]) -> list[Line]:
    """Return the whole view, with as many of the latest points as fit a terminal of this width and height."""
    width, height = size
    top = _wrap([_title(state), *_readings(state), _zero(state), *_status(state), _BLANK], width)
    bottom = [_running_fit(state)]
    if state.advice:
        bottom.append(Line(state.advice, "green"))
    bottom = _wrap([*bottom, _BLANK, *_events(state), *footer], width)
    room_for_points = height - len(top) - len(bottom) - 1  # One line is for their header.
    return [*top, *_points(state, room_for_points), *bottom][-height:]


def help_screen(state: State, size: tuple[int, int]) -> list[Line]:
    """Return the list of the keys that work in this run."""
    keys = (_TYPING_KEYS if state.by_eye else _INSTRUMENT_KEYS) | _COMMON_KEYS
    if state.emulator:
        keys |= _EMULATOR_KEYS
    lines = [Line(f"  {key:<9}{meaning}") for key, meaning in keys.items()]
    width, _ = size
    return _wrap([_title(state), _BLANK, *lines, _BLANK, Line("Any key goes back", "reverse")], width)


def keys_line(state: State) -> Line:
    """Return the footer that names the main keys."""
    taking_a_point = "Type the readings" if state.by_eye else "Enter point|w when steady"
    return Line(f"{taking_a_point}|z zero|r reject|m material|g rate|h help|q quit", "reverse")


def prompt_lines(title: str, typed: str) -> list[Line]:
    """Return the footer that shows a text while it is being typed."""
    return [Line(f"{title}: {typed}_", "bold"), Line("Enter confirms, Esc cancels", "reverse")]


def event_line(text: str) -> Line:
    """Return a sentence for the operator. A message is headed by its level."""
    if isinstance(text, Message):
        return Line(f"{text.level.capitalize()}: {text}", _LEVEL_STYLES[text.level])
    return Line(text)


def _wrap(lines: Iterable[Line], width: int) -> list[Line]:
    wrapped = []
    for line in lines:
        parts = textwrap.wrap(as_shown(line.text), width, max_lines=_MOST_WRAPPED_LINES) or [""]
        wrapped += [Line(part, line.style) for part in parts]
    return wrapped


def _number(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def _title(state: State) -> Line:
    if not state.material:
        solids = "no solids"
    elif state.rate_is_measured:
        solids = f"{state.material}, rate measured"
    else:
        solids = f"{state.material}, {state.solids_rate:g} kg/h"
    text = f"{state.file}   series {state.series}   {solids}"
    if state.simulated:
        text = f"SIMULATED   {text}"
    return Line(text, "bold reverse")


def _readout(readout: Readout) -> Line:
    scatter = "" if math.isnan(readout.scatter) else f"scatter {readout.scatter:.2g}"
    return Line(f"  {readout.name:<12}{readout.value:>11.5g} {readout.unit:<8}{scatter}")


def _readings(state: State) -> list[Line]:
    lines = [_readout(readout) for readout in state.readouts if not math.isnan(readout.value)]
    flow = state.flow
    if flow:
        text = (
            f"  U {_number(flow.velocity, 2)} m/s   ΔP/L {_number(flow.pressure_gradient, 1)} Pa/m"
            f"   Re {_number(flow.reynolds, 0)}   λ {_number(flow.friction_factor, 5)}"
        )
        lines.append(Line(text, "bold cyan"))
    elif lines:
        lines.append(Line("  No flow can be worked out from these readings.", "dim"))
    return lines


def _duration(seconds: float) -> str:
    """Word a duration in the largest unit of which it has at least two."""
    for unit, unit_seconds in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * unit_seconds:
            return f"{seconds / unit_seconds:.0f} {unit}"
    return f"{seconds:.0f} s"


def _zero(state: State) -> Line:
    zero = state.zero
    if state.zero_is_lost:
        return Line("  A device may have zeroed itself. Turn the fan off and press z.", "bold yellow")
    if zero is None:
        return Line("  No zero yet. With the fan off, press z.", "yellow")
    values = ", ".join(f"{readout.name} {readout.value:.3g} {readout.unit}" for readout in zero.readouts)
    return Line(f"  Zero: {values} (point {zero.point}, {_duration(zero.age)} ago)", "dim")


def _status(state: State) -> list[Line]:
    acquisition = state.acquisition
    if acquisition is None:
        return [Line(f"  {state.status} Then press Enter.", "bold green")]
    lines = [_steadiness(acquisition, state.status)]
    if acquisition.troubles:
        return lines + [Line(f"  {trouble}", "bold red") for trouble in acquisition.troubles]
    counts = f"  {acquisition.samples} samples, {acquisition.rejected} lines rejected"
    if state.emulator:
        setting = f"at {state.emulator.velocity:.3g} m/s" if state.emulator.velocity else "off"
        counts += f"; simulated fan {setting} (keys + - 0 *)"
    return [*lines, Line(counts, "dim")]


def _steadiness(acquisition: Acquisition, status: str) -> Line:
    fault = Line(f"{acquisition.steadiness.upper()}: {status}", "bold red")
    verdict = _STEADINESS_LINES.get(acquisition.steadiness, fault)
    parts = [verdict.text]
    if acquisition.automatic:
        parts.append("automatic")
    if acquisition.taking:
        what = "the zero" if acquisition.taking == "zero" else "a point"
        bar = "#" * int(_PROGRESS_BAR_WIDTH * acquisition.progress)
        parts.append(f"taking {what} [{bar.ljust(_PROGRESS_BAR_WIDTH)}]")
    elif acquisition.waiting_for_steady:
        parts.append("a point will be taken when steady")
    return Line("  " + "   ".join(parts), verdict.style)


def _point(point: Point) -> Line:
    flow = point.flow
    results = ["-", "-", "-", "-"]
    if flow:
        results = [
            _number(flow.velocity, 2),
            _number(flow.pressure_gradient, 1),
            _number(flow.reynolds, 0),
            _number(flow.friction_factor, 5),
        ]
    remarks = [flag for flag in point.flags if flag != "simulated"]  # The title says that.
    if point.exclude:
        remarks.insert(0, "rejected")
    text = _POINT_COLUMNS.format(point.point, as_shown(point.series), *results, point.samples, " ".join(remarks))
    return Line(text, "dim" if point.exclude else "")


def _points(state: State, room: int) -> list[Line]:
    header = Line(_POINT_COLUMNS.format(*(as_shown(name) for name in _POINT_HEADERS)), "underline")
    shown = state.points[-room:] if room > 0 else ()
    return [header, *(_point(point) for point in shown)]


def _running_fit(state: State) -> Line:
    fit = state.fit
    if fit is None:
        return Line("Running fit: after three points of this series at different velocities.", "dim")
    law = f"λ = {fit.a:.4g}·Re^{-fit.b:.4f}"
    return Line(f"Running fit (unweighted): {law}, {fit.points} points, scatter {fit.scatter:.1%}", "cyan")


def _events(state: State) -> list[Line]:
    lines = [event_line(text) for text in state.events[-_EVENTS_SHOWN:]]
    if state.question:  # It takes the place of the oldest event.
        lines = [*lines[1:], Line(f"Not saved yet. {state.question}", "bold yellow")]
    return lines
