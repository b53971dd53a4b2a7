"""Many cells' bytes to numbers at once. The results are those of `float`, to the last bit."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.tables.cells import Array, Indices, Mask

Bytes = NDArray[np.uint8]

_EXACT_DIGITS = 15  # so many fit a float's 53 bits, and one division by a power of ten then rounds correctly
_DIGITS_IN_32_BITS = 9
_POWERS = 10.0 ** np.arange(_EXACT_DIGITS + 1)


def parse_cells(cells: Bytes, mark: str) -> tuple[Array, Indices]:
    """From rows of bytes padded with zeros: the numbers, with NaN for an empty cell, and the rows that are neither."""
    values, read = _short_decimals(cells, ord(mark))
    if not (rest := np.flatnonzero(~read)).size:
        return values, rest
    values[rest], unread = _any_floats(cells[rest], mark)
    return values, rest[unread]


def _short_decimals(cells: Bytes, mark: int) -> tuple[Array, Mask]:
    """Cells such as -12.345, by arithmetic on one position of them all at a time."""
    positions = np.ascontiguousarray(cells.T)
    positions = positions[: max(int(positions.any(axis=1).sum()), 1)]
    if (positions[_EXACT_DIGITS + 2 :] > 0).any(axis=0).mean() > 0.5:
        return np.empty(len(cells)), np.zeros(len(cells), dtype=bool)
    figures = positions - np.uint8(ord("0"))
    is_digit, is_mark, negative = figures < 10, positions == mark, positions[0] == ord("-")
    figures *= is_digit
    mantissa: NDArray[Any] = np.zeros(
        len(cells), dtype=np.uint32 if len(positions) <= _DIGITS_IN_32_BITS else np.uint64
    )
    decimals, marks = np.zeros((2, len(cells)), dtype=np.uint8)
    for figure, digit, point in zip(figures, is_digit.view(np.uint8), is_mark.view(np.uint8), strict=True):
        mantissa *= digit * np.uint8(9) + np.uint8(1)
        mantissa += figure
        decimals += digit & marks
        marks += point
    digits = is_digit.sum(axis=0, dtype=np.uint8)
    accounted = digits + marks + negative == (positions > 0).sum(axis=0, dtype=np.uint8)
    values = mantissa / _POWERS.take(decimals, mode="clip")
    return np.negative(values, out=values, where=negative), accounted & (marks < 2) & (digits > 0) & (
        digits <= _EXACT_DIGITS
    )


def _any_floats(cells: Bytes, mark: str) -> tuple[Array, Indices]:
    """Every byte that no plain number has becomes "?", so that `float` cannot take "1_000" or "infinity"."""
    kept = {byte: byte for byte in b"\0 0123456789eE+-"} | {
        ord(mark): ord("."),
        ord('"'): ord(" "),
        ord("\t"): ord(" "),
    }
    translation = bytes(kept.get(byte, ord("?")) for byte in range(256))
    raw = np.frombuffer(cells.tobytes().translate(translation), dtype=f"S{cells.shape[1]}")
    with suppress(ValueError):
        return raw.astype(float), np.empty(0, dtype=np.intp)
    raw, values = np.strings.strip(raw), np.full(len(raw), np.nan)
    sound = (np.strings.find(raw, b"?") < 0) & (np.strings.strip(raw, b"-") != b"")
    try:
        values[sound] = raw[sound].astype(float)
    except ValueError:
        sound[:] = False
    return values, np.flatnonzero(~sound & (raw != b""))
