"""Users' text in the XML of a workbook or a Word file."""

import re

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def fit_for_xml(text: str) -> str:
    """Replace each character that XML cannot hold, such as a control code, with a question mark."""
    return _FORBIDDEN.sub("?", text)
