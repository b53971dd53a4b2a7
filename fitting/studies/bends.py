"""The study of the bends in a row of taps: each one's loss coefficient for the gas, and its exit ratio for the solids.

Most of a bend's loss appears metres after it, while the solids regain their speed. So every tap counts, and the
material's impact coefficient, wall friction and drag are fitted together with the bends.
"""

from bisect import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from correlations.errors import MethodError
from correlations.method import Method
from correlations.route.elements import Bend, Element, Pipe
from correlations.route.layout import Leg, slopes_around
from fitting.calibration.bends import BendFit
from fitting.studies.tap_fit import TapFit, fit_taps
from fitting.studies.tap_model import Parameters, TapModel, TapReadings
from fitting.uncertainty import Estimate, Part, Shift, propagate
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.messages import Message, Note, error_text, join

ReadTaps = Callable[[Mapping[str, float]], TapReadings]
"""A function that returns the readings with each named source of error moved by so many standard deviations."""

_FEWEST_POINTS = 3  # Fewer points with solids cannot show their own scatter.
_TOUCHING = 1e-3  # A tap within this many metres of an element of no length may be on either side of it.
_SOLVER_STEP = 1e-3  # The route is solved by iteration, so a shorter step would differentiate its remaining error.
_UNDETERMINED = 0.25  # An exit ratio with a larger standard error could be anything from 0 to 1.
_POOR_PROFILE = 0.03  # A sound model misses the taps by less, as a root mean square fraction of their whole drop.
_NOTABLE_ACCELERATION = 0.05  # A gradient that exceeds the steady one by this fraction would matter in a design.


@dataclass(frozen=True, eq=False)
class BendStudy:
    """The result of `study_bends`."""

    fits: tuple[BendFit, ...] = ()  # one for each bend that the taps determine
    warnings: tuple[str, ...] = ()


def study_bends(method: Method, route: Sequence[Element], read_taps: ReadTaps, sources: Sequence[str]) -> BendStudy:
    """Fit the bends of a route to the pressures at a row of taps. A bend that cannot be fitted gets a warning.

    Parameters
    ----------
    method
        Isaev's balance of forces, with the pipe's friction law.
    route
        The elements of the rig, from its inlet.
    read_taps
        It gives the readings of points with solids and of clean points.
    sources
        The names of the errors that all points share, which `read_taps` can move.
    """
    taps = read_taps({})
    bend_numbers = join(number for number, element in enumerate(route, 1) if isinstance(element, Bend))
    if taps.has_solids.sum() < _FEWEST_POINTS:
        return BendStudy(warnings=(_not_fitted(bend_numbers, Note("it takes at least three points with solids.")),))
    try:
        return _study(TapModel(method, route, taps), read_taps, sources)
    except MethodError as error:
        return BendStudy(warnings=(_not_fitted(bend_numbers, error_text(error)),))


def _study(whole_rig: TapModel, read_taps: ReadTaps, sources: Sequence[str]) -> BendStudy:
    legs = whole_rig.legs()
    taps = whole_rig.taps
    usable_taps = _in_straight_pipe(legs, taps.distances) & taps.was_read.any(axis=0)
    measurable = _bends_between_taps(legs, taps.distances[usable_taps])
    warnings = [
        _not_fitted(leg.number, Note("it needs solids, and a tap in the straight pipe on each side of it."))
        for leg in legs
        if isinstance(leg.element, Bend) and leg not in measurable
    ]
    if not measurable:
        return BendStudy(warnings=tuple(warnings))

    def model_for(readings: TapReadings) -> TapModel:
        readings = readings.select_taps(usable_taps)
        route = _route_to_last_tap(whole_rig.route, legs, readings.distances)
        return TapModel(whole_rig.method, route, readings, [leg.number for leg in measurable])

    tap_fit = fit_taps(model_for(taps))
    errors = [*tap_fit.own_errors(), *_shared_errors(tap_fit, sources, lambda moved: model_for(read_taps(moved)))]

    fits = []
    for index, leg in enumerate(measurable):
        bend_fit = _describe_bend(leg, index, tap_fit.parameters, errors, whole_rig.route)
        if (bend_fit.exit_ratio.stderr or np.inf) > _UNDETERMINED:
            cause = Note("the taps do not determine it. Add taps along the pipe after it, or more solids.")
            warnings.append(_not_fitted(leg.number, cause))
        else:
            fits.append(bend_fit)
    return BendStudy(tuple(fits), (*warnings, *_misfit_warnings(tap_fit), *_acceleration_warnings(tap_fit)))


def _in_straight_pipe(legs: Sequence[Leg], distances: FloatArray) -> BoolArray:
    """Return which taps lie in a straight pipe of the route, and clearly on one side of every other element."""
    usable = distances <= legs[-1].end + _TOUCHING
    for leg in legs:
        is_at_inlet = leg.end == 0  # Every tap lies after such an element.
        if isinstance(leg.element, Pipe) or is_at_inlet:
            continue
        if leg.end == leg.start:
            # A tap that touches an element of no length could be on either side of it.
            usable &= (distances < leg.start - _TOUCHING) | (distances > leg.end + _TOUCHING)
        else:
            # A tap may touch either end of an element that has a length.
            usable &= (distances < leg.start + _TOUCHING) | (distances > leg.end - _TOUCHING)
    return usable


def _bends_between_taps(legs: Sequence[Leg], distances: FloatArray) -> list[Leg]:
    """Return the bends that carry solids and have a tap on each side, with no other bend between."""
    bends = [leg for leg in legs if isinstance(leg.element, Bend)]
    middles = [(leg.start + leg.end) / 2 for leg in bends]
    # The bends cut the route into stretches. Stretch i lies before bend i, and stretch i + 1 after it.
    stretches_with_taps = {bisect(middles, distance) for distance in distances}
    return [leg for index, leg in enumerate(bends) if leg.site.laden and {index, index + 1} <= stretches_with_taps]


def _route_to_last_tap(route: Sequence[Element], legs: Sequence[Leg], distances: FloatArray) -> list[Element]:
    """Cut the route off at the last tap. A bend before the first tap loses no pressure that the taps could show."""
    last_leg = [leg for leg in legs if isinstance(leg.element, Pipe) and leg.start < distances.max()][-1]
    last_pipe = route[last_leg.number - 1]
    assert isinstance(last_pipe, Pipe)
    shortened = [*route[: last_leg.number - 1], replace(last_pipe, length=distances.max() - last_leg.start)]
    for leg in legs:
        if isinstance(leg.element, Bend) and leg.end <= distances.min():
            shortened[leg.number - 1] = replace(leg.element, coefficient=0.0)
    return shortened


def _shared_errors(
    tap_fit: TapFit, sources: Sequence[str], moved_model: Callable[[Mapping[str, float]], TapModel]
) -> list[Part]:
    """Return what one standard deviation of each shared source does to the parameters."""

    def weighted_residuals(deviations: Mapping[str, float]) -> FloatArray:
        model = moved_model(deviations).on_grid_of(tap_fit.model, tap_fit.parameters)
        return model.residuals(tap_fit.parameters) * tap_fit.weights

    no_deviations = dict.fromkeys(sources, 0.0)
    shifts = [Shift(source, {source: 1.0}, shared=True) for source in sources]
    effects = propagate(weighted_residuals, no_deviations, shifts, _SOLVER_STEP, centre=tap_fit.residuals)
    return [Part(source, tap_fit.parameter_change(effect)) for source, effect in zip(sources, effects, strict=True)]


def _describe_bend(
    leg: Leg, index: int, parameters: Parameters, errors: Sequence[Part], route: Sequence[Element]
) -> BendFit:
    """Collect the results for the bend that is number `index` among the fitted ones."""
    coefficient_errors = []
    exit_ratio_errors = []
    for part in errors:
        effect = Parameters.from_array(part.effect).bends[index]
        coefficient_errors.append(part.with_effect(effect.coefficient))
        exit_ratio_errors.append(part.with_effect(effect.exit_ratio))
    assert isinstance(leg.element, Bend)
    return BendFit(
        number=leg.number,
        bend=leg.element,
        pipe_diameter=leg.site.bore,
        inclinations=slopes_around(route)[leg.number - 1],
        coefficient=Estimate.of(parameters.bends[index].coefficient, coefficient_errors),
        exit_ratio=Estimate.of(parameters.bends[index].exit_ratio, exit_ratio_errors),
    )


def _not_fitted(number: int | str, cause: str) -> Message:
    return Message.warning(
        "bend-not-fitted", "The bend (element {number}) was not fitted: {cause}", number=number, cause=cause
    )


def _misfit_warnings(tap_fit: TapFit) -> Iterator[Message]:
    taps = tap_fit.model.taps
    relative_residuals = tap_fit.residuals / tap_fit.weights / taps.whole_drop[:, None]
    misfit = float(np.sqrt(np.mean(relative_residuals[taps.has_solids] ** 2)))
    if misfit > _POOR_PROFILE:
        yield Message.warning(
            "bends-fit-poorly",
            "The route's model misses the taps by {miss:.0%} of their whole drop, so the bends' numbers are doubtful. "
            "Check the route's lengths, the taps' distances and the terminal velocity.",
            miss=misfit,
        )


def _acceleration_warnings(tap_fit: TapFit) -> Iterator[Message]:
    """Warn if the measured gradient exceeds the steady one that the whole row of taps implies."""
    taps = tap_fit.model.taps
    method = tap_fit.model.method_with(tap_fit.parameters)
    points = {name: column[taps.has_solids] for name, column in taps.points.items() if name != "friction_factor"}
    steady_gradient = method.bind(points)({})
    excess = float(np.nanmedian(points["pressure_gradient"] / steady_gradient)) - 1
    if excess > _NOTABLE_ACCELERATION:
        yield Message.danger(
            "gradient-holds-acceleration",
            "The solids are still accelerating between the taps that the gradient comes from: it lies "
            "{excess:.0%} over the steady one, and so do the calibrations. The whole row of taps gives "
            "Isaev's balance with λₛ = {impacts:.3g}, f = {friction:.3g} and a terminal velocity of "
            "{slip:.3g} m/s.",
            slip=method.values["terminal_velocity"],
            excess=excess,
            impacts=tap_fit.parameters.impact,
            friction=tap_fit.parameters.wall_friction,
        )
