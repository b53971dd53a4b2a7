"""The log's comment lines, called remarks, and the escaping of a user's text in them and in cells.

A log only grows, so whatever happens to a point after it is saved is recorded in a later remark, `# topic: text`.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import unquote

# A log has no quotes and no semicolons, and a row has no commas except those between cells. So however a spreadsheet
# cuts its lines, they can be put together again. Unsafe characters are written as in a URL, such as %2C for a comma.
_ALWAYS_UNSAFE = r'[";\x00-\x1f\x7f-\x9f\u2028\u2029]|%(?=[0-9A-Fa-f]{2})'
_UNSAFE_IN_CELL = re.compile(rf"{_ALWAYS_UNSAFE}|[,#]|^[ =+\-@]")  # A cell must not begin like a formula.
_UNSAFE_IN_REMARK = re.compile(rf"{_ALWAYS_UNSAFE}|,(?! [^\W\d])")  # A comma before a space and a word can be restored.

_ABOUT_A_POINT = re.compile(r"(?P<action>rejected|restored|note on) point (?P<point>\d{1,9})")


def _percent_encode(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode("utf-8"))


def escape(text: str) -> str:
    """Make a user's text safe to write as a cell."""
    return _UNSAFE_IN_CELL.sub(_percent_encode, text)


def unescape(text: str) -> str:
    """Restore a user's text from a cell or a remark."""
    return unquote(text)


def remark(topic: str, text: str) -> str:
    """Return the comment line `# topic: text`."""
    return f"# {topic}: {_UNSAFE_IN_REMARK.sub(_percent_encode, text)}"


def _setting_text(value: Any) -> str:
    """Return a setting's value on one line, with control characters written as escapes."""
    text = " ".join(str(item) for item in value) if isinstance(value, list) else str(value)
    characters = [character if character.isprintable() else ascii(character).strip("'") for character in text]
    return "".join(characters).strip()


def flatten_settings(settings: Mapping[Any, Any], prefix: str = "") -> dict[str, str]:
    """Return a rig's nested settings as texts under dotted keys, such as `pipe.diameter` or `instruments.1.baud`."""
    flat = {}
    for key, value in settings.items():
        is_list_of_tables = isinstance(value, list) and bool(value) and all(isinstance(row, Mapping) for row in value)
        if is_list_of_tables:
            value = dict(enumerate(value, start=1))
        if isinstance(value, Mapping):
            flat.update(flatten_settings(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = _setting_text(value)
    return flat


def settings_lines(settings: Mapping[str, Any]) -> list[str]:
    """Return a copy of a rig's settings as remarks."""
    return [remark("rig", f"{key} = {value}") for key, value in flatten_settings(settings).items()]


def _undo_spreadsheet(comment: str) -> str:
    """Return a remark's content. A spreadsheet pads the line, may quote it, and may change its commas."""
    unquoted = comment.replace('"', "")
    with_commas = re.sub(r"[,;\t] *", ", ", unquoted)
    return with_commas.lstrip("# ").rstrip(", \r\n")


class Remarks:
    """The contents of the comment lines of a log.

    Attributes
    ----------
    rejections : dict of int to str
        The reason for each point that is still rejected, with the latest rejection last.
    restorations : dict of int to list of str
        For each point that was restored, the reasons for its exclusion that were lifted.
    notes : dict of int to list of str
        The notes on each point.
    settings : list of dict of str to str
        Each copy of the rig's settings, oldest first.
    """

    def __init__(self, comments: Iterable[str]) -> None:
        self.rejections: dict[int, str] = {}
        self.restorations: dict[int, list[str]] = {}
        self.notes: dict[int, list[str]] = {}
        self.settings: list[dict[str, str]] = []
        previous_topic = ""
        for comment in comments:
            topic, colon, escaped_text = _undo_spreadsheet(comment).partition(":")
            text = unescape(escaped_text.strip())
            about_a_point = _ABOUT_A_POINT.fullmatch(topic)
            if topic == "rig" and " =" in text:
                if previous_topic != "rig" or not self.settings:
                    self.settings.append({})
                key, _, value = text.partition(" =")
                self.settings[-1][key] = value.strip()
            elif colon and about_a_point:
                self._add(about_a_point["action"], int(about_a_point["point"]), text)
            previous_topic = topic

    def _add(self, action: str, point: int, text: str) -> None:
        if action == "note on":
            self.notes.setdefault(point, []).append(text)
        elif action == "rejected":
            self.rejections.pop(point, None)  # This keeps the latest rejection last.
            self.rejections[point] = text or "rejected"
        else:
            self.rejections.pop(point, None)
            self.restorations.setdefault(point, []).append(text.removeprefix("was "))

    def exclusion(self, point: int, cell: str) -> str:
        """Return why a point is excluded, given its `exclude` cell, or "" if it counts.

        A restoration lifts only the reason that it names, so a reason typed into the cell later still applies.
        """
        if point in self.rejections:
            return self.rejections[point]
        if cell in self.restorations.get(point, ()):
            return ""
        return cell
