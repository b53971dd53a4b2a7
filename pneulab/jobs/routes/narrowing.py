"""Which one measurement would narrow the band of the blower's pressure most."""

import math
from collections.abc import Mapping

from fitting import Estimate
from pneulab_base.messages import Message, Note
from pneulab_base.quantities import Measure

_IN_PLANTS_CONDITIONS = Note("Measuring a series in a pipe like the plant's, at its velocity and loading,")
# The measurement that removes each part of the band.
_MEASUREMENTS = {
    "bends": Note("Measuring a bend like the plant's"),
    "slip": Note("Measuring the solids' speed"),
    "inputs": Note("Measuring the uncertain inputs more closely"),
    "coefficients": Note("Measuring more points with better-known instruments"),
    "form": _IN_PLANTS_CONDITIONS,
    "scale-up": _IN_PLANTS_CONDITIONS,
}
_NOTABLE_GAIN = 0.01  # A measurement that lowers the band's upper edge by a smaller share is not worth naming.


def narrowing_advice(intervals: Mapping[str, Estimate]) -> list[Message]:
    """Name the measurement that would lower the band's upper edge most, and say how far at best."""
    band = intervals.get("blower_pressure")
    if band is None or band.high is None or band.value <= 0:
        return []
    # The parts of a band add in squares of these logarithmic distances.
    distances = {group: math.log(high / band.value) for group, (_, high) in band.shares.items()}
    whole = math.log(band.high / band.value)

    def edge_after(measurement: Note) -> float:
        removed = [distance for group, distance in distances.items() if _MEASUREMENTS.get(group) == measurement]
        kept = [distance for group, distance in distances.items() if _MEASUREMENTS.get(group) != measurement]
        # The parts of one measurement overlap, so only the greatest is taken out. No other part can shrink by that.
        remainder = math.sqrt(max(whole**2 - max(removed, default=0.0) ** 2, 0.0))
        return band.value * math.exp(max([remainder, *kept]))

    best = min(_MEASUREMENTS.values(), key=edge_after)
    if edge_after(best) > (1 - _NOTABLE_GAIN) * band.high:
        return []
    advice = Message.note(
        "narrow-the-band",
        "{measurement} would narrow the band most: its upper edge would fall from {now} to {then} at best.",
        measurement=best,
        now=Measure(band.high, "Pa"),
        then=Measure(edge_after(best), "Pa"),
    )
    return [advice]
