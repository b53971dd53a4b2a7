"""The public function that designs a route from Python."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from correlations import Method
from correlations.catalogue import find
from correlations.route.blower import Blower
from correlations.route.elements import Element
from correlations.route.rules import check_route
from fitting import Calibration
from pneulab.jobs.routes.design import design_plant, read_plant
from pneulab.jobs.routes.file import checked_bores, read_inputs
from pneulab.jobs.routes.plant import Plant
from pneulab.jobs.routes.result import Design
from pneulab_base.messages import Note
from rig.errors import InputError


def design_route(
    calibration_or_method: Calibration | Method | str | os.PathLike[str],
    route: str | os.PathLike[str] | Sequence[Element],
    /,
    *,
    blower: Blower | None = None,
    bores: Sequence[float] = (),
    **inputs: Any,
) -> Design:
    """Design a conveying route, as `pneulab route` does.

    Leave out the air flow to have it found, for a `margin` or from the blower. Leave out `solids_rate` to have the
    capacity found, at an `available_pressure` or with the blower.

    Parameters
    ----------
    calibration_or_method
        A calibration or a method; or the path of a saved calibration (.json), or a published method's name.
    route
        The path of a route file, or a list of elements from `correlations.route`.
    blower
        It replaces the route file's.
    bores
        Candidate bores to compare, in m. They replace the route file's.
    **inputs
        The keys at the top of a route file, which they replace. Each is a number in SI, or text with a unit and
        perhaps an uncertainty, such as "3.6 ± 0.1 t/h". The usual ones are `pipe_diameter` (m), `solids_rate` (kg/s),
        `velocity` (m/s), `margin` (a share of the limit of blocking) and `available_pressure` (Pa).

    Returns
    -------
    Design
        Its `outputs` are in SI, and its `intervals` are their 95 % bands. `as_dict()` gives what
        `pneulab route --json` prints. Read its `warnings`.

    Raises
    ------
    InputError
        If the route file or an input is faulty.
    MethodError
        If the route cannot work. The message gives the place, and the least air that would work.

    Examples
    --------
    >>> from correlations import METHODS
    >>> from correlations.route import Feeder, Pipe
    >>> grain = METHODS["isaev"].with_values(impact_coefficient=0.003, wall_friction=0.4, terminal_velocity=9)
    >>> route = [Feeder(), Pipe(length=20)]
    >>> design = design_route(grain, route, pipe_diameter=0.1, velocity=25, solids_rate="3.6 ± 0.1 t/h")
    >>> round(design.outputs["pressure_drop"], -1)
    4590.0
    >>> band = design.intervals["pressure_drop"]
    >>> round(band.low, -2), round(band.high, -2)
    (4400.0, 4800.0)
    """
    calibration = _as_calibration(calibration_or_method)
    if isinstance(route, str | os.PathLike):
        plant = read_plant(calibration, Path(route), inputs, bores)
        return design_plant(replace(plant, blower=blower or plant.blower))

    elements = list(route)
    check_route(elements)
    plant = Plant(
        calibration=calibration,
        name="design_route",
        title="route",
        quantities=read_inputs(inputs, calibration.method),
        elements=elements,
        element_uncertainties=[{} for _ in elements],
        blower=blower,
        bores=checked_bores(bores),
    )
    if plant.route.faults:
        raise plant.route.faults[0]
    return design_plant(plant)


def _as_calibration(given: Calibration | Method | str | os.PathLike[str]) -> Calibration:
    """Load a saved calibration, or make a method into one that has no uncertainty."""
    if isinstance(given, Calibration):
        return given
    if isinstance(given, Method):
        return Calibration(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            Note("A route is designed by a calibration or a method, not by a {type}.", type=type(given).__name__)
        )
    if isinstance(given, str) and not given.lower().endswith(".json"):
        return Calibration(find(given))
    return Calibration.load(Path(given))
