"""The design of a route: its duty, its bands, the questions asked backwards, and its conveying diagram."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from correlations import Method, MethodError, MissingInput
from correlations.messages import Message, message_fields
from correlations.method import is_slow
from correlations.quantities import Array
from correlations.route import blocking, outputs, sizing
from correlations.route.blower import Curve, operating_point
from correlations.route.conveyor import EXACT, SOUND, Conveyor
from correlations.route.measured import MeasuredBend
from correlations.route.remarks import DILUTE, least_air_advice
from correlations.route.search import BEST_ON_EDGE, VELOCITIES
from correlations.route.whole import RouteResult, describe, given_rates
from fitting import Calibration, Estimate
from fitting.caveats import on_margin
from pneulab.jobs.route_elements import Elements, elements_of
from pneulab.jobs.routefile import RouteFile, parse_route

USUAL_MARGIN = 0.5  # PowderProcess's worked example of Rhodes's method runs at 1.5 times the saltation velocity
_SLIP_DOUBT = "slip: assumed"
_QUESTIONS = ("margin", "available_pressure")  # inputs that ask something, and are no part of the route
_NO_BAND = ("critical_distance",)
_NUDGE = 1e-4  # of the air rate: near enough for a straight line

Rates = tuple[float, float]  # of air and of solids, in kg/s


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(RouteResult):
    """The route at its duty, which `solved_for` says how it was found: `given`, or one of the `answers`."""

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
            "elements": list(self.elements),
            "profile": [dict(zip(self.profile, row, strict=True)) for row in rows],
            "margin": self.margin,
            **{name: self.answers.get(name) for name in ("least_air", "operating_point", "capacity")},
            "bores": list(self.bores),
            "diagram": asdict(self.diagram) if self.diagram else None,
            "in_range": self.in_range,
            **message_fields(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class _Plant:
    """A route file with the calibration that it is worked out by."""

    calibration: Calibration
    file: RouteFile

    @cached_property
    def inputs(self) -> dict[str, float]:
        return {name: each.value for name, each in self.file.quantities.items() if name not in _QUESTIONS}

    def asked(self, name: str) -> float | None:
        return self.file.quantities[name].value if name in self.file.quantities else None

    @property
    def margin(self) -> float:
        stated = self.asked("margin")
        return USUAL_MARGIN if stated is None else stated

    @cached_property
    def elements(self) -> Elements:
        bore = self.inputs.get("pipe_diameter", self.calibration.conditions.get("pipe_diameter"))
        if bore is None:
            raise MissingInput(
                f'{self.file.name} needs pipe_diameter, as in pipe_diameter = "100 mm".', ("pipe_diameter",)
            )
        return elements_of(self.file.entries, bore, [*map(MeasuredBend.from_dict, self.calibration.bends)])

    def conveyor_for(self, method: Method, values: Mapping[str, Any]) -> Conveyor:
        """The values may hold the doubts, in standard deviations."""
        own = {name: value for name, value in values.items() if name not in (*self.elements.doubts, _SLIP_DOUBT)}
        return Conveyor.of(method, self.elements.moved(values), own, values.get(_SLIP_DOUBT, 0.0))

    @cached_property
    def conveyor(self) -> Conveyor:
        return self.conveyor_for(*self.calibration.setting(self.inputs, line=True))

    @cached_property
    def curve(self) -> Curve | None:
        return self.file.blower.on(self.conveyor) if self.file.blower else None

    @property
    def is_quick(self) -> bool:
        """Whether the method can be run the thousands of times that a search takes."""
        return not is_slow(self.conveyor.duty.method)

    def totals(self, conveyor: Conveyor, air_rate: Array, solids_rate: float) -> dict[str, Array]:
        """Whatever the margin, so long as the solids move and the pressures can be found."""
        operation = conveyor.run(air_rate, solids_rate, EXACT)
        if np.any(operation.unsettled | (operation.failing != SOUND)):
            raise MethodError("The route would block or choke.")
        found = outputs.totals(operation)
        if self.file.blower and self.file.blower.efficiency:
            found["shaft_power"] = self.file.blower.shaft_power(operation)
        return found

    def at(self, rates: Rates, conveyor: Conveyor | None = None) -> dict[str, float]:
        return {name: float(each[0]) for name, each in self.totals(conveyor or self.conveyor, *rates).items()}

    def limit_is_estimated(self, rates: Rates) -> bool:
        """Whether the least margin is over a published formula, whose own error is unknown."""
        operation = self.conveyor.run(*rates)
        limits = [limit.name for _, limit in operation.limits.values()]
        return bool(limits) and blocking.is_estimated(
            self.conveyor.duty, limits[int(np.argmin(operation.margins)) // 2]
        )

    def can_check(self, solids_rate: float) -> bool:
        conveyor = self.conveyor
        return conveyor.laden and bool(conveyor.run(conveyor.air_at(30.0), solids_rate, tolerance=1.0).limits)


@dataclass
class _Answers:
    """The duties that were solved for, by name, and what there is to say about them."""

    rates: dict[str, Rates] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)


def _find_capacity(plant: _Plant, air_rate: float | None, answers: _Answers) -> None:
    """At the available pressure or, failing that, with the blower; at the given air flow, or at the best one."""
    conveyor, pressure, curve = plant.conveyor, plant.asked("available_pressure"), plant.curve
    if not conveyor.laden or not (pressure or curve):
        return
    if pressure:
        reach = (air_rate, air_rate) if air_rate else (conveyor.air_at(VELOCITIES[0]), conveyor.air_at(VELOCITIES[1]))
        found = sizing.capacity(conveyor, lambda _: pressure, reach, plant.margin)
    else:
        assert curve
        found = sizing.capacity(conveyor, curve.at, curve.reach, plant.margin)
    if found:
        answers.rates["capacity"] = found
    else:
        answers.warnings.append(
            Message.warning(
                "no-capacity",
                "No solids can be carried with a margin of {margin:.0%}: the air or the pressure is too little.",
                margin=plant.margin,
            )
        )


def _find_answers(plant: _Plant, air_rate: float | None, solids_rate: float | None) -> _Answers:
    answers = _Answers()
    _find_capacity(plant, air_rate, answers)
    if solids_rate is None:
        if "capacity" not in answers.rates:
            return answers
        solids_rate = answers.rates["capacity"][1]
    if plant.curve:
        found, warnings = operating_point(plant.conveyor, solids_rate, plant.curve)
        answers.warnings += warnings
        answers.rates |= {"operating_point": (found, solids_rate)} if found else {}
    if plant.can_check(solids_rate):
        least = float(sizing.least_air(plant.conveyor, solids_rate, plant.margin))
        answers.rates |= {"least_air": (least, solids_rate)} if np.isfinite(least) else {}
    return answers


def _choose_duty(
    plant: _Plant, air_rate: float | None, solids_rate: float | None, answers: _Answers
) -> tuple[str, Rates]:
    """What is left out of the inputs is what is solved for."""
    if air_rate is not None and solids_rate is not None:
        return "given", (air_rate, solids_rate)
    if not plant.is_quick:
        raise MethodError(
            f"{plant.conveyor.duty.method.name} runs a simulation, and is too slow to solve backwards. Give both the air flow and solids_rate."
        )
    wanted = "capacity" if solids_rate is None else "operating_point" if plant.curve else "least_air"
    if wanted == "capacity" and not (plant.curve or plant.asked("available_pressure")):
        raise MissingInput(
            "A route needs solids_rate; or, to have its capacity found, available_pressure or a [blower].",
            ("solids_rate",),
        )
    if wanted == "least_air" and plant.asked("margin") is None:
        raise MethodError(
            'A route needs one of velocity, flow_rate (of free air) and air_rate; or, to have the air found, a margin ("30 %") or a [blower].'
        )
    if wanted in answers.rates:
        return wanted, answers.rates[wanted]
    if solids_rate is None:
        raise MethodError(" ".join(answers.warnings))
    if wanted == "operating_point":
        advice = least_air_advice(plant.conveyor, solids_rate) if plant.conveyor.laden else ""
        raise MethodError(f"{answers.warnings[-1]} {advice}".rstrip())
    if not plant.can_check(solids_rate):
        raise MethodError(
            "The least air cannot be found without a critical velocity: give critical_velocity, or particle_diameter."
        )
    raise MethodError(
        f"No air flow has a margin of {plant.margin:.0%}. {least_air_advice(plant.conveyor, solids_rate)}"
    )


def _on_blower(plant: _Plant, conveyor: Conveyor, rates: Rates) -> dict[str, float]:
    """The totals where the blower settles, found from a nearby air rate by Newton's method."""
    assert plant.file.blower
    (air_rate, solids_rate), curve = rates, plant.file.blower.on(conveyor)
    for _ in range(12):
        pair = air_rate * np.array([1, 1 + _NUDGE])
        totals = plant.totals(conveyor, pair, solids_rate)
        spare = np.interp(pair, *curve) - totals["blower_pressure"]
        if not spare[0] > spare[1]:
            break
        nudges = spare[0] / (spare[0] - spare[1])
        if abs(nudges) < 1:
            return {name: float(each[0] + nudges * (each[1] - each[0])) for name, each in totals.items()}
        air_rate = float(np.clip(air_rate * (1 + np.clip(nudges * _NUDGE, -0.15, 0.15)), *curve.reach))
    raise MethodError("The blower has no operating point.")


def _bands(plant: _Plant, solved_for: str, rates: Rates) -> tuple[dict[str, Estimate], list[Message]]:
    """A blower's operating point moves with each doubt. Any other solved rate is held, as it would be in the plant."""
    lost = []

    def totals(method: Method, values: dict[str, Any]) -> dict[str, float]:
        conveyor = replace(plant.conveyor_for(method, values), near=operation.pressure[:, 0])
        air_rate, solids_rate = given_rates(conveyor)
        held = (air_rate or rates[0], solids_rate or rates[1])
        try:
            found = _on_blower(plant, conveyor, held) if solved_for == "operating_point" else plant.at(held, conveyor)
        except MethodError as error:
            lost.extend([] if isinstance(error, MissingInput) else [error])
            raise
        return {name: value for name, value in found.items() if name not in vague}

    conveyor = plant.conveyor
    operation = conveyor.run(*rates, EXACT)
    vague = (*_NO_BAND, *(("critical_velocity", "critical_margin") if plant.limit_is_estimated(rates) else ()))
    doubts = [*plant.elements.doubts, *[_SLIP_DOUBT] * (conveyor.laden and conveyor.material.slip_is_assumed)]
    uncertainties = {name: each.uncertainty for name, each in plant.file.quantities.items() if name in plant.inputs}
    uncertainties = {name: size for name, size in uncertainties.items() if size} | dict.fromkeys(doubts, 1.0)
    intervals = plant.calibration.estimates(totals, plant.inputs | dict.fromkeys(doubts, 0.0), uncertainties, line=True)
    warnings = [_FAILS_WITHIN_BAND] if lost else []
    if intervals and not plant.calibration.method.fitted and conveyor.laden:
        warnings.append(_BAND_WITHOUT_METHOD)
    return intervals, warnings


_FAILS_WITHIN_BAND = Message.danger(
    "fails-within-band",
    "Within the doubt about the calibration, the route stalls or the blower has no operating point. The band does not "
    "show those cases: leave more air or pressure to spare.",
)
_BAND_WITHOUT_METHOD = Message.warning(
    "band-without-method",
    "The bands hold only the doubts about the bends, the slip and the inputs: a published method's own error is unknown.",
)


def _bores(plant: _Plant, solids_rate: float) -> Iterator[dict[str, float]]:
    """Each candidate at the least air that has the margin; only its bore, if there is none."""
    for bore in plant.file.bores:
        conveyor = plant.conveyor.with_bore(bore)
        least = float(sizing.least_air(conveyor, solids_rate, plant.margin, passes=3))
        yield {"pipe_diameter": bore} | (plant.at((least, solids_rate), conveyor) if np.isfinite(least) else {})


def _least_power(plant: _Plant, solids_rate: float) -> tuple[dict[str, float], list[Message]]:
    if not (best := sizing.least_power(plant.conveyor, solids_rate)):
        return {}, []
    found = plant.at((plant.conveyor.air_at(best.velocity), solids_rate))
    named = {f"best_{name}": found[name] for name in ("air_rate", "air_power", "pressure_drop")}
    return {"best_velocity": best.velocity, **named}, [BEST_ON_EDGE] * best.on_edge


def _on_duty(plant: _Plant, design: Design) -> Iterator[Message]:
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


def _on_answers(plant: _Plant, design: Design) -> Iterator[Message]:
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
    plant = _Plant(calibration, file)
    conveyor = plant.conveyor
    given = given_rates(conveyor)
    optional = set(conveyor.duty.given) - set(plant.inputs)
    result = describe(conveyor, given[0], given[1], optional) if given[0] and given[1] is not None else None
    answers = _find_answers(plant, *given) if plant.is_quick else _Answers()
    solved_for, rates = _choose_duty(plant, *given, answers)
    result = result or describe(conveyor, *rates, optional)
    intervals, on_bands = _bands(plant, solved_for, rates) if bands else ({}, [])
    searchable = plant.is_quick and plant.can_check(rates[1])
    best, on_best = _least_power(plant, rates[1]) if searchable else ({}, [])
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
        bores=list(_bores(plant, rates[1])) if searchable else (),
        outline=list(outputs.outline(conveyor)),
        diagram=sizing.diagram(conveyor, *rates, plant.curve) if diagram and plant.is_quick else None,
        simulated=bool(calibration.provenance.get("simulated")),
        in_range=result.in_range,
        warnings=(),
    )
    widest = {"pipe_diameter": max(leg.site.bore for leg in conveyor.legs)}
    notes = calibration.notes(plant.inputs | (widest if widest["pipe_diameter"] > conveyor.bore else {}), line=True)
    warnings = (
        *on_margin(design.outputs, intervals),
        *_on_duty(plant, design),
        *answers.warnings,
        *on_bands,
        *result.warnings,
        *plant.elements.warnings,
        *_on_answers(plant, design),
        *on_best,
        *notes,
    )
    return replace(design, warnings=tuple(dict.fromkeys(warnings)))
