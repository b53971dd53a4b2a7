"""Readings typed by someone who looks at liquid manometers."""

import re
import sys

from pneulab.logger.session import QUESTIONS, ZERO, Session
from pneulab.logger.trend import off_trend
from rig.errors import InputError
from rig.instruments.lines import decode
from rig.instruments.window import Mean, Measurement
from rig.messages import Message

_MAX_LINE = 2000


def question(session: Session) -> str:
    return " ".join(f"{field.name} [{field.unit}]" for field in session.fields.values())


def read_typed(session: Session, text: str) -> Measurement:
    """Numbers parted by spaces or semicolons. A comma between digits is a decimal comma, unless dots are used."""
    words = re.split(
        r"[\s;,]+" if text.count(".") > 1 else r",?\s+|\s*;\s*", text.replace("−", "-").strip().rstrip(";")
    )
    words = [word for word in words if word]
    if len(words) != len(session.fields) or not all(re.fullmatch(r"[-+]?[0-9]{0,9}[.,]?[0-9]{1,9}", w) for w in words):
        raise InputError(
            f"`{text.strip()[:80]}` is not {len(session.fields)} number(s). "
            f"Type {question(session)} with spaces between."
        )
    return Measurement(
        {name: Mean(float(w.replace(",", "."))) for name, w in zip(session.fields, words, strict=True)}, 1
    )


def doubt(session: Session, typed: Measurement) -> str:
    """Why the operator should look again before these readings are saved; empty if there is no reason."""
    if session.labels.series == ZERO:
        return ""
    trusted = [flow for row, flow in session.series_points() if "queried" not in row.flags]
    if not (flow := session.reduce(typed.means, session.zero_before(session.log.next_point))):
        return "These readings give no flow; check their signs and the zero." if trusted else ""
    if not (ratio := off_trend(trusted, flow, bool(session.labels.material))):
        return ""
    size = f"{ratio:.2g} times" if not 0.5 < ratio < 2 else f"{abs(ratio - 1):.0%} {'over' if ratio > 1 else 'under'}"
    return f"The gradient is {size} the trend of this series at {flow.velocity:.3g} m/s."


def keep_queried(session: Session, typed: Measurement) -> None:
    session.save(Measurement(typed.means, typed.samples, ("queried",)))


def run_piped(session: Session, last_point: float) -> None:
    """Take readings, or a key followed by its text, from each line of standard input.

    Nobody can be asked, so a doubt is a warning.
    """
    for number, data in enumerate(iter(lambda: sys.stdin.buffer.readline(_MAX_LINE + 1), b""), 1):
        line = decode(data).lstrip("\ufeff")
        key, text = [*line.split(maxsplit=1), "", ""][:2]
        try:
            if len(data) > _MAX_LINE:
                raise InputError(f"the line is longer than {_MAX_LINE} bytes.")
            if key == "q":
                return
            if key in QUESTIONS:
                session.command(key, text.strip())
            elif key == "z":
                session.save(read_typed(session, text), zero=True)
            elif key and not key.startswith("#"):
                session.labels.check()
                typed = read_typed(session, line)
                if reason := doubt(session, typed):
                    keep_queried(session, typed)
                    session.warn(
                        Message.warning(
                            "point-queried",
                            "Point {point} is flagged `queried`. {cause}",
                            point=session.log.rows[-1].point,
                            cause=reason,
                        )
                    )
                else:
                    session.save(typed)
        except InputError as error:
            raise InputError(f"Standard input, line {number}: {error} The lines before it are in the log.") from None
        if session.log.next_point > last_point:
            return
