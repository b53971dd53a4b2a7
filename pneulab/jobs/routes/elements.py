"""A route file's elements with the bends that a calibration measured, and what is in doubt about them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from correlations.route.elements import EXIT_RATIO_DOUBT, KINDS, Bend, Element
from correlations.route.layout import slopes_around
from correlations.route.measured import MeasuredBend, measured_like
from correlations.route.remarks import listed
from pneulab_base.messages import Message, Note
from rig.rigfile.route import Entry

_ELSEWHERE = EXIT_RATIO_DOUBT / 2  # a bend measured in another bore, or turning another way, keeps half the doubt

Change = tuple[int, str, float]  # an element's index, one of its fields, and one standard deviation of that


@dataclass(frozen=True, eq=False)
class Elements:
    """Each doubt moves some fields together. The word before its colon names its share of a band."""

    route: Sequence[Element]
    doubts: Mapping[str, Sequence[Change]]
    warnings: Sequence[Message]

    def moved(self, deviations: Mapping[str, Any]) -> list[Element]:
        """The route with each doubt at so many standard deviations."""
        route = list(self.route)
        for name, changes in self.doubts.items():
            for index, key, size in changes if deviations.get(name) else ():
                route[index] = replace(route[index], **{key: getattr(route[index], key) + size * deviations[name]})
        return route


def elements_of(entries: Sequence[Entry], bore: float, measured: Sequence[MeasuredBend]) -> Elements:
    """A bend that nothing describes is a fault of the file."""
    route = [KINDS[entry.kind](**entry.values) for entry in entries]
    doubts: dict[str, list[Change]] = defaultdict(list)
    numbers: dict[str, list[int]] = defaultdict(list)  # of the bends, by where their exit ratio comes from
    for index, (entry, slopes) in enumerate(zip(entries, slopes_around(route), strict=True)):
        bend, bore = route[index], entry.values.get("diameter", bore)
        for key, size in entry.uncertainties.items():
            doubts[f"{'bends: ' * isinstance(bend, Bend)}element {index + 1} {key}"].append((index, key, size))
        if not isinstance(bend, Bend):
            continue
        if bend.radius and bend.radius < bore / 2:
            entry.section.fault("radius", Note("this is under half of the bore, which no bend's centre line can be."))
        if like := measured_like(bend, bore, slopes, measured):
            keys = ("exit_ratio", *["coefficient"] * (bend.coefficient is None))
            route[index] = replace(bend, **{key: getattr(like, key) for key in keys})
            for key in keys:
                size = getattr(like, f"{key}_uncertainty")
                doubts[f"bends: measured {measured.index(like) + 1} {key}"].append((index, key, size))
            if not like.same_place(bore, slopes):
                doubts["bends: not measured"].append((index, "exit_ratio", -_ELSEWHERE))
            numbers["here" if like.same_place(bore, slopes) else "elsewhere"].append(index + 1)
        elif bend.coefficient is None and not bend.radius and bend.model != "rhodes":
            entry.section.fault("kind", Note("a bend needs its radius, or coefficient and exit_ratio."))
        elif bend.is_assumed or bend.coefficient is None:
            doubts["bends: not measured"].append((index, "doubt", 1.0))
        if not like and (bend.is_assumed or "exit_ratio" not in entry.uncertainties):
            numbers["assumed" if bend.is_assumed else "exact"].append(index + 1)
    entries[0].section.faults.check()
    return Elements(route, dict(doubts), _on_bends(numbers, bool(measured)))


def _on_bends(numbers: Mapping[str, list[int]], any_measured: bool) -> list[Message]:
    here, elsewhere, exact, assumed = (
        listed(numbers.get(key, ())) for key in ("here", "elsewhere", "exact", "assumed")
    )
    messages = {
        Message.note("bends-measured", "The bends (element {numbers}) are as measured on the rig.", numbers=here): here,
        Message.note(
            "bends-measured-elsewhere",
            "The bends (element {numbers}) are as measured on the rig, but in another bore or turning another way, so "
            "half the doubt about an unmeasured bend stays in the band.",
            numbers=elsewhere,
        ): elsewhere,
        Message.note(
            "bends-given", "The bends (element {numbers}) are taken as given, with no ± in the band.", numbers=exact
        ): exact,
        Message.note(
            "bends-unlike-measured",
            "The calibration's bends have another shape than element {numbers}. To use one, give both the same name.",
            numbers=assumed,
        ): any_measured and assumed,
    }
    return [message for message, applies in messages.items() if applies]
