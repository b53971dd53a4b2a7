"""Taps that lie off the line through the others, as a burr, a leak or a nearby outlet makes them do."""

from collections.abc import Sequence

import numpy as np

from pneulab_base.messages import Message
from rig.readings.records import Mask, Readings
from rig.reduction.draw import Array
from rig.reduction.taps import SIGNIFICANT, mean_over, series_rows, slope

_NEGLIGIBLE = 1e-4  # of the gradient: rounding
_NOTABLE_OFFSET = 0.03  # of the fall over the taps in use
_NOTABLE_EFFECT = 0.015  # on the gradient; over twice that is a danger


def judge_scatter(
    names: Sequence[str], points: Readings, distances: Array, pressures: Array, used: Mask, warnings: list[Message]
) -> Array:
    """Each gradient's relative standard error from the offsets that its series' taps keep from point to point."""
    errors, gradient = np.zeros(len(points)), slope(distances, pressures, used)
    along = np.where(used, distances - mean_over(distances, used)[:, None], 0.0)
    residuals = np.where(used, pressures - mean_over(pressures, used)[:, None] + gradient[:, None] * along, 0.0)
    offsets = residuals / np.abs(gradient)[:, None]  # in metres of pipe, so that fast and slow points are alike
    suspects: dict[int, list[tuple[Array, float]]] = {}
    for rows in series_rows(points):
        rows = rows[(used[rows].sum(axis=1) > 2) & np.isfinite(offsets[rows]).all(axis=1) & points.in_use[rows]]
        if not rows.size:
            continue
        lasting = offsets[rows].mean(axis=0)
        noise = offsets[rows].var(axis=0, ddof=1) / rows.size if rows.size > 1 else 0 * lasting
        count, spread = used[rows].sum(axis=1), (along[rows] ** 2).sum(axis=1)
        errors[rows] = np.sqrt(max((lasting**2 - noise).sum(), 0) / (count - 2) / spread)

        leverage = (1 / count[:, None] + along[rows] ** 2 / spread[:, None]).mean(axis=0)
        worst = int(np.nanargmax(np.abs(lasting) / np.sqrt(1 - leverage)))
        others = used[rows] & (np.arange(len(names)) != worst)
        effect = abs(float(np.mean(gradient[rows] / slope(distances, pressures[rows], others))) - 1)
        offset = abs(lasting[worst]) / (1 - leverage[worst]) / np.ptp(along[rows], axis=1).mean()
        is_clear = abs(lasting[worst]) > SIGNIFICANT * np.sqrt(noise[worst])
        if is_clear and (effect > _NOTABLE_EFFECT or offset > _NOTABLE_OFFSET):
            suspects.setdefault(worst, []).append((rows, effect))
    for tap, found in suspects.items():
        rows, effect = np.concatenate([each[0] for each in found]), max(each[1] for each in found)
        for place in points.places(np.isin(np.arange(len(points)), rows)):
            message = Message.warning(
                "tap-off-the-line",
                "{place}: the taps are not in line, {tap} least of all, and it moves the gradient by up to "
                "{percent:.1f} %. Check it. To leave it out, give developed_from or developed_to, or remove it "
                "from [taps].",
                place=place,
                tap=names[tap],
                percent=100 * effect,
            )
            message.level = "danger" if effect > 2 * _NOTABLE_EFFECT else "warning"
            warnings.append(message)
    return np.where(errors > _NEGLIGIBLE, errors, 0.0)
