"""The design of a route: its duty, its bands, the questions asked backwards, and its conveying diagram."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from correlations import Method
from correlations.prediction import Prediction
from correlations.quantities import DILUTE
from correlations.route import outputs, sizing
from correlations.route.results import RouteResult
from correlations.route.whole import describe, given_rates
from fitting import Calibration, Estimate
from pneulab.jobs.routes.answers import Answers, candidate_bores, choose_duty, find_answers, least_power
from pneulab.jobs.routes.bands import route_bands
from pneulab.jobs.routes.file import parse_route
from pneulab.jobs.routes.plant import USUAL_MARGIN, Plant
from pneulab_base.messages import Message, message_fields


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(RouteResult):
    """The route at its duty. `solved_for` is `given`, or names the one of the `answers` that is the duty."""

    method: Method
    title: str
    solved_for: str
    margin: float  # that of the answers
    intervals: Mapping[str, Estimate] = field(default_factory=dict)
    answers: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # least_air, operating_point, capacity
    bores: Sequence[Mapping[str, float]] = ()
    outline: Sequence[Sequence[tuple[float, float]]] = ()  # each element's path, as (x, z)
    diagram: sizing.Diagram | None = None
    simulated: bool = False

    def as_dict(self) -> dict[str, Any]:
        """What `pneulab route --json` prints."""
        rows = zip(*self.profile.values(), strict=True)
        return {
            "method": self.method.name,
            "solved_for": self.solved_for,
            "outputs": dict(self.outputs),
            "intervals": {name: each.as_dict() for name, each in self.intervals.items()},
            "elements": [dict(element) for element in self.elements],
            "profile": [dict(zip(self.profile, row, strict=True)) for row in rows],
            "margin": self.margin,
            **{name: self.answers.get(name) for name in ("least_air", "operating_point", "capacity")},
            "bores": list(self.bores),
            "diagram": asdict(self.diagram) if self.diagram else None,
            "in_range": self.in_range,
            **message_fields(self.warnings),
        }


def _on_duty(plant: Plant, design: Design) -> Iterator[Message]:
    """Whether the duty has the margin and the pressure that were asked for."""
    totals, margin, band = design.outputs, plant.asked("margin"), design.intervals.get("blower_pressure")
    if margin and totals.get("critical_margin", margin) < margin - 1e-4:
        yield Message.warning(
            "margin-too-small",
            "The least margin over blocking is {least:.0%}, under the {margin:.0%} that was asked for.",
            least=totals["critical_margin"],
            margin=margin,
        )
    elif totals.get("critical_margin", 1.0) < USUAL_MARGIN - 1e-4 and plant.limit_is_estimated(
        (totals["air_rate"], totals["solids_rate"])
    ):
        yield Message.warning(
            "margin-over-estimate",
            "The margin of {least:.0%} is over a published formula, not a measurement. {usual:.0%} is usual for that.",
            least=totals["critical_margin"],
            usual=USUAL_MARGIN,
        )
    available = plant.asked("available_pressure")
    if not available and plant.curve and design.solved_for != "operating_point":
        available = float(plant.curve.at(totals["air_rate"]))
    if available is None:
        return
    facts = {"needs": totals["blower_pressure"] / 1000, "has": available / 1000}
    if np.isnan(available):
        yield Message.warning("duty-off-curve", "This air flow lies beyond the ends of the blower's curve.")
    elif totals["blower_pressure"] > available * (1 + 1e-4):
        yield Message.danger("pressure-too-little", "The route needs {needs:.3g} kPa, and has only {has:.3g}.", **facts)
    elif band and (band.high or 0.0) > available:
        facts["needs"] = (band.high or 0.0) / 1000
        yield Message.warning(
            "pressure-within-band", "The route may need up to {needs:.3g} kPa, and has {has:.3g}.", **facts
        )


def _on_answers(plant: Plant, design: Design) -> Iterator[Message]:
    others = [each for name, each in design.answers.items() if name != design.solved_for]
    loading = max((each.get("loading", 0.0) for each in (*others, *design.bores)), default=0.0)
    if loading > DILUTE >= design.outputs["loading"]:
        yield Message.warning(
            "answer-not-dilute",
            "The other duties or bores reach a loading of {loading:.3g}. Dilute flow ends near {most:g}.",
            loading=loading,
            most=DILUTE,
        )
    if plant.asked("margin") is None and (design.bores or {"least_air", "capacity"} & set(design.answers)):
        yield Message.note(
            "margin-assumed",
            "No margin was given: the least air and the capacity keep {margin:.0%}.",
            margin=plant.margin,
        )
    if not plant.is_quick:
        yield Message.note("slow-method", "This method runs a simulation, so only the given duty is worked out.")
    elif plant.file.bores and not design.bores:
        yield Message.warning(
            "bores-unchecked", "The bores are not compared: that takes solids and a critical velocity."
        )


def design_route(
    calibration: Calibration,
    text: str,
    name: str = "route.toml",
    overrides: Mapping[str, Any] | None = None,
    *,
    bores: Sequence[float] = (),
    bands: bool = True,
    diagram: bool = True,
) -> Design:
    """Work out the route file `text`, which messages call `name`.

    `overrides` replace its inputs: SI numbers, or text with a unit. `bores` (m) replace its candidates. A route that
    blocks or chokes raises MethodError, with the place and the least air that would work.
    """
    file = parse_route(text, name, calibration.method, overrides or {}).with_bores(bores)
    plant = Plant(calibration, file)
    conveyor = plant.conveyor
    given = given_rates(conveyor)
    optional = set(conveyor.duty.given) - set(plant.inputs)
    result = describe(conveyor, given[0], given[1], optional) if given[0] and given[1] is not None else None
    answers = find_answers(plant, *given) if plant.is_quick else Answers()
    solved_for, rates = choose_duty(plant, *given, answers)
    result = result or describe(conveyor, *rates, optional)
    intervals, on_bands = route_bands(plant, solved_for, rates) if bands else ({}, [])
    searchable = plant.is_quick and plant.can_check(rates[1])
    best, on_best = least_power(plant, rates[1]) if searchable else ({}, [])
    design = Design(
        method=conveyor.duty.method,
        title=file.title or name,
        solved_for=solved_for,
        margin=plant.margin,
        outputs={**result.outputs, **plant.at(rates), **best},
        intervals=intervals,
        elements=result.elements,
        profile=result.profile,
        answers={name: plant.at(each) for name, each in answers.rates.items()},
        bores=list(candidate_bores(plant, rates[1])) if searchable else (),
        outline=list(outputs.outline(conveyor)),
        diagram=sizing.diagram(conveyor, *rates, plant.curve) if diagram and plant.is_quick else None,
        simulated=bool(calibration.provenance.get("simulated")),
        in_range=result.in_range,
        warnings=(),
    )
    own = (*_on_duty(plant, design), *answers.warnings, *on_bands, *result.warnings, *plant.elements.warnings)
    prediction = Prediction(design.outputs, result.in_range, (*own, *_on_answers(plant, design), *on_best))
    bores_met = np.unique([leg.site.bore for leg in conveyor.legs])
    inputs = plant.inputs | ({"pipe_diameter": bores_met} if bores_met.size > 1 else {})
    judged = calibration.judged(prediction, intervals, inputs, line=True)
    return replace(design, in_range=judged.in_range, warnings=tuple(dict.fromkeys(judged.warnings)))
