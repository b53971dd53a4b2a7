"""A route's elements, completed with the bends that a calibration measured, and with their sources of error."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from correlations.route.bend import EXIT_RATIO_UNCERTAINTY
from correlations.route.elements import Bend, Element
from correlations.route.layout import bores_along, slopes_around
from correlations.route.measured import MeasuredBend, matching_measurement
from correlations.route.remarks import listed
from correlations.route.rules import RouteError
from fitting.sources import Source
from pneulab_base.messages import Message, Note

# All bends that were not measured err together, because one rule gives them all.
_UNMEASURED_BENDS = Source("not measured", group=Bend.uncertainty_group)
# A bend that was measured in another bore, or turning another way, keeps half the uncertainty of an unmeasured one.
_TRANSFER_UNCERTAINTY = EXIT_RATIO_UNCERTAINTY / 2


class Effect(NamedTuple):
    """The change in one element that one standard deviation of a source of error causes."""

    element_index: int
    field: str
    change: float


class _Origin(Enum):
    """The origin of a bend's exit ratio."""

    MEASURED = auto()
    MEASURED_ELSEWHERE = auto()
    GIVEN_WITHOUT_ERROR = auto()
    GIVEN_WITH_ERROR = auto()
    RULE = auto()


@dataclass(frozen=True, eq=False)
class UncertainRoute:
    """The elements of a route, and the sources of error that can change them."""

    elements: Sequence[Element]
    effects: Mapping[Source, Sequence[Effect]]
    warnings: Sequence[Message]  # they say where the bends' numbers come from
    faults: Sequence[RouteError]  # the bends that cannot be worked out

    def perturbed(self, offsets: Mapping[str, float]) -> list[Element]:
        """Return the elements with each source of error at its offset, in standard deviations."""
        elements = list(self.elements)
        for source, effects in self.effects.items():
            offset = offsets.get(source)
            if not offset:
                continue
            for index, field, change in effects:
                value = getattr(elements[index], field) + change * offset
                elements[index] = replace(elements[index], **{field: value})
        return elements


def complete_route(
    route: Sequence[Element],
    uncertainties: Sequence[Mapping[str, float]],
    inlet_bore: float,
    measurements: Sequence[MeasuredBend],
) -> UncertainRoute:
    """Give the bends their measured values, and collect the sources of error of all elements.

    `uncertainties` has, for each element, the standard deviations that the user stated. `inlet_bore` is in m.
    """
    elements = list(route)
    effects: dict[Source, list[Effect]] = defaultdict(list)
    bend_numbers: dict[_Origin, list[int]] = defaultdict(list)
    faults = []
    bores, slopes = bores_along(route, inlet_bore), slopes_around(route)

    for index, element in enumerate(route):
        for field, uncertainty in uncertainties[index].items():
            source = Source(f"element {index + 1} {field}", group=element.uncertainty_group)
            effects[source].append(Effect(index, field, uncertainty))
        if not isinstance(element, Bend):
            continue

        measured = matching_measurement(element, bores[index], slopes[index], measurements)
        faults += _bend_faults(element, index, bores[index], is_measured=measured is not None)
        if measured:
            elements[index], own_effects = _as_measured(element, index, measured)
            for effect in own_effects:
                name = f"measured {measurements.index(measured) + 1} {effect.field}"
                effects[Source(name, group=Bend.uncertainty_group)].append(effect)
            origin = _Origin.MEASURED
            if not measured.was_measured_in(bores[index], slopes[index]):
                effects[_UNMEASURED_BENDS].append(Effect(index, "exit_ratio", -_TRANSFER_UNCERTAINTY))
                origin = _Origin.MEASURED_ELSEWHERE
        else:
            if element.is_assumed or element.coefficient is None:
                effects[_UNMEASURED_BENDS].append(Effect(index, "doubt", 1.0))
            origin = _unmeasured_origin(element, uncertainties[index])
        bend_numbers[origin].append(index + 1)

    return UncertainRoute(elements, dict(effects), _bend_notes(bend_numbers, bool(measurements)), faults)


def _bend_faults(bend: Bend, index: int, bore: float, is_measured: bool) -> list[RouteError]:
    if bend.is_too_tight(bore):
        cause = Note("this is under half of the bore, which no bend's centre line can be.")
        return [RouteError(cause, index, "radius")]
    if bend.lacks_size and not is_measured:
        return [RouteError(Note("a bend needs its radius, or coefficient and exit_ratio."), index)]
    return []


def _as_measured(bend: Bend, index: int, measured: MeasuredBend) -> tuple[Bend, list[Effect]]:
    """Return the bend with the measured values, and the effects of their errors. A given coefficient stays."""
    bend = replace(bend, exit_ratio=measured.exit_ratio)
    effects = [Effect(index, "exit_ratio", measured.exit_ratio_uncertainty)]
    if bend.coefficient is None:
        bend = replace(bend, coefficient=measured.coefficient)
        effects.append(Effect(index, "coefficient", measured.coefficient_uncertainty))
    return bend, effects


def _unmeasured_origin(bend: Bend, uncertainties: Mapping[str, float]) -> _Origin:
    if bend.is_assumed:
        return _Origin.RULE
    return _Origin.GIVEN_WITH_ERROR if "exit_ratio" in uncertainties else _Origin.GIVEN_WITHOUT_ERROR


def _bend_notes(bend_numbers: Mapping[_Origin, list[int]], has_measurements: bool) -> list[Message]:
    notes = []
    if numbers := bend_numbers.get(_Origin.MEASURED):
        notes.append(
            Message.note(
                "bends-measured", "The bends (element {numbers}) are as measured on the rig.", numbers=listed(numbers)
            )
        )
    if numbers := bend_numbers.get(_Origin.MEASURED_ELSEWHERE):
        notes.append(
            Message.note(
                "bends-measured-elsewhere",
                "The bends (element {numbers}) are as measured on the rig, but in another bore or turning another "
                "way, so half the doubt about an unmeasured bend stays in the band.",
                numbers=listed(numbers),
            )
        )
    if numbers := bend_numbers.get(_Origin.GIVEN_WITHOUT_ERROR):
        notes.append(
            Message.note(
                "bends-given",
                "The bends (element {numbers}) are taken as given, with no ± in the band.",
                numbers=listed(numbers),
            )
        )
    if has_measurements and _Origin.RULE in bend_numbers:
        notes.append(
            Message.note(
                "bends-unlike-measured",
                "The calibration's bends have another shape than element {numbers}. To use one, give both the same "
                "name.",
                numbers=listed(bend_numbers[_Origin.RULE]),
            )
        )
    return notes
