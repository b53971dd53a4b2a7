"""The bends of a rig whose file has a [[route]] and a row of taps."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from correlations.catalogue import FORCE_BALANCE
from correlations.quantities import TURBULENT
from correlations.route.elements import Bend
from fitting.studies.bends import BendStudy, study_bends
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from fitting.studies.tap_model import TapReadings
from pneulab.jobs.analysis.campaign import Campaign
from pneulab.jobs.routes.file import build_route
from pneulab_base.arrays import IntArray
from pneulab_base.messages import code_of
from rig.reduction.taps import Taps

# If the rig's gauge pressure was not read, the barometer's pressure may hold at either end of the rig, and the solids'
# speed depends on which. This source of error moves the pressure by half of the whole drop.
_GAS_PRESSURE = "gas pressure"

_MODEL_INPUTS = (
    "velocity",
    "solids_rate",
    "pressure_gradient",
    "fluid_density",
    "kinematic_viscosity",
    "pipe_pressure",
    "pipe_diameter",
    "inclination",
    "particle_diameter",
    "particle_density",
    "terminal_velocity",
    "sphericity",
)


def measure_bends(campaign: Campaign, pipe: PipeStudy, material: MaterialStudy) -> BendStudy:
    """Fit the rig's bends for one material, in its first `pipe`. The result is empty without a bend and taps."""
    reduction = campaign.reduction
    route = build_route(campaign.rig.route)  # This refuses elements in an impossible order.
    if not any(isinstance(element, Bend) for element in route) or reduction.taps is None:
        return BendStudy()
    rows = _usable_rows(campaign, pipe, material, reduction.taps)
    if not rows.size:
        return BendStudy()

    sources = [source.name for source in reduction.sources if source.shared]
    if any(code_of(warning) == "gauge-pressure-missing" for warning in reduction.warnings):
        sources.append(_GAS_PRESSURE)
    friction_laws = [helper for helper in material.helpers if helper.output == "friction_factor"]
    read_taps = partial(_read_taps, campaign, reduction.taps, rows)
    return study_bends(FORCE_BALANCE.using(*friction_laws), route, read_taps, sources)


def _usable_rows(campaign: Campaign, pipe: PipeStudy, material: MaterialStudy, taps: Taps) -> IntArray:
    """Return the rows that the material's fits use and the clean ones that the law uses, if two taps were read."""
    points = campaign.points
    is_turbulent = points["reynolds"] > TURBULENT  # In slower flow, a bend's coefficient is not constant.
    usable_clean = campaign.is_clean & (points["exclude"] == "") & is_turbulent
    if pipe.fit:
        usable_clean[pipe.points["row"][~pipe.fit.used].astype(int)] = False
    material_rows = material.points["row"].astype(int)
    rows = np.concatenate([material_rows[material.used], np.flatnonzero(usable_clean)])

    in_first_pipe = campaign.in_pipe(points["pipe"][material_rows[0]])
    has_two_taps = np.sum(~np.isnan(taps.pressures), axis=1) >= 2
    return rows[in_first_pipe[rows] & has_two_taps[rows]]


def _read_taps(campaign: Campaign, taps: Taps, rows: IntArray, deviations: Mapping[str, float]) -> TapReadings:
    """Reduce these rows again, with each named source of error moved by so many standard deviations."""
    reduction = campaign.reduction
    rig_deviations = {source: size for source, size in deviations.items() if size and source != _GAS_PRESSURE}
    columns = reduction.evaluate(rig_deviations)
    points = {}
    for name in _MODEL_INPUTS:
        if name in columns and not np.isnan(columns[name][rows]).all():
            points[name] = columns[name][rows]

    # The gas's density is that at the mean pressure of the taps from which the gradient is taken.
    pressures = reduction.tap_pressures(rig_deviations)[rows]
    gives_gradient = taps.developed[rows]
    reference = np.where(gives_gradient, pressures, 0.0).sum(axis=1) / np.maximum(gives_gradient.sum(axis=1), 1)
    # An error of the bore scales the route's inlet as it scales the test section.
    bore_factor = float(np.mean(points["pipe_diameter"] / campaign.points["pipe_diameter"][rows]))
    readings = TapReadings(
        points=points,
        distances=reduction.tap_distances(rig_deviations),
        pressures=pressures,
        uncertainties=taps.uncertainties[rows],
        reference=reference,
        bore=campaign.rig.pipe.diameter.value * bore_factor,
    )
    gas_pressure_error = deviations.get(_GAS_PRESSURE, 0.0) * readings.whole_drop / 2
    return replace(readings, reference=reference + gas_pressure_error)
