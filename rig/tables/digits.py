"""Many cells' bytes to numbers at once.

Up to 15 digits and a power of ±22, the result is that of `float`. Beyond, its last bit or two may differ.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rig.tables.cells import Array, Indices, Mask

Bytes = NDArray[np.uint8]

_POWERS = np.array([float(f"1e{power}") for power in range(200)])  # a number beyond them is left to `float`
_LOWER_CASE = 0x20


def parse_cells(cells: Bytes, mark: str) -> tuple[Array, Indices]:
    """From rows of bytes padded with zeros: the numbers, with NaN for an empty cell, and the rows that are neither."""
    values, read = _unpadded(cells, ord(mark))
    if not (rest := np.flatnonzero(~read)).size:
        return values, rest
    values[rest], unread = _any_floats(cells[rest], mark)
    return values, rest[unread]


def _unpadded(cells: Bytes, mark: int) -> tuple[Array, Mask]:
    """Cells such as -12.345 or 1.5E+03, by arithmetic on one position of them all at a time; and which are such."""
    positions = np.ascontiguousarray(cells.T)
    positions = positions[: max(int(positions.any(axis=1).sum()), 1)]
    figures = positions - np.uint8(ord("0"))
    is_digit, is_mark, negative = figures < 10, positions == mark, positions[0] == ord("-")
    accounted = _count(is_digit) + (marks := _count(is_mark)) + (negative | (positions[0] == ord("+")))
    power, sound = np.zeros(len(cells), dtype=np.intp), marks < 2
    if (is_e := positions | np.uint8(_LOWER_CASE) == ord("e")).any():
        in_exponent, signs = _from_first(is_e), np.where(is_e[:-1], positions[1:], 0)
        downwards, digits = (signs == ord("-")).any(axis=0), _count(is_digit & in_exponent)
        power = np.minimum(_integers(figures, is_digit & in_exponent), 999).astype(np.intp) * (1 - 2 * downwards)
        accounted += (has_e := is_e.any(axis=0)).view(np.uint8) + (downwards | (signs == ord("+")).any(axis=0))
        sound &= (has_e == (digits > 0)) & ~(is_mark & in_exponent).any(axis=0)
        is_digit &= ~in_exponent
    power -= _count(is_digit & _from_first(is_mark))
    sound &= (accounted == _count(positions > 0)) & is_digit.any(axis=0) & (np.abs(power) < len(_POWERS))
    values = _integers(figures, is_digit) / _POWERS.take(-power, mode="clip") * _POWERS.take(power, mode="clip")
    return np.negative(values, out=values, where=negative), sound


def _count(marked: Mask) -> Bytes:
    return marked.view(np.uint8).sum(axis=0, dtype=np.uint8)


def _from_first(marked: Mask) -> Mask:
    """Each cell's positions from its first marked one on."""
    reached = marked.copy()
    for before, position in pairwise(reached):
        position |= before
    return reached


def _integers(figures: Bytes, counted: Mask) -> Array:
    """The number that each cell's counted figures spell. Four at a time fit 16 bits, which is the quicker."""
    figures, tens = figures * counted, counted.view(np.uint8) * np.uint8(9) + np.uint8(1)
    total = np.zeros(figures.shape[1])
    for start in range(0, len(figures), 4):
        part, shift = figures[start].astype(np.uint16), tens[start].astype(np.uint16)
        for figure, ten in zip(figures[start + 1 : start + 4], tens[start + 1 : start + 4], strict=True):
            part, shift = part * ten + figure, shift * ten
        total = total * shift + part
    return total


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
