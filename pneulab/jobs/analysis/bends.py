"""The bends of a rig whose file has a [[route]] and a row of taps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from correlations import METHODS
from correlations.route.elements import KINDS
from fitting.studies.bends import Bends, TapReadings, fit_bends
from fitting.studies.material import MaterialStudy
from fitting.studies.pipe import PipeStudy
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.messages import code_of

_STEP = 1e-3  # standard deviations: small enough to be linear
_TURBULENT = 4000  # the Reynolds number under which a bend's coefficient is no constant
_COLUMNS = (
    *("velocity", "solids_rate", "pressure_gradient", "fluid_density", "kinematic_viscosity", "pipe_pressure"),
    *("pipe_diameter", "inclination", "particle_diameter", "particle_density", "terminal_velocity"),
)


def _rows(campaign: Campaign, pipe: PipeStudy | None, material: MaterialStudy) -> np.ndarray:
    """The material's points that its fits use, and the clean ones that the law does, in its first pipe."""
    points = campaign.points
    clean = campaign.is_clean & (points["exclude"] == "") & (points["reynolds"] > _TURBULENT)
    if pipe and pipe.fit:
        clean[pipe.points["row"][~pipe.fit.used].astype(int)] = False
    rows = np.concatenate([material.points["row"][material.left_out == ""], np.flatnonzero(clean)]).astype(int)
    return rows[points["pipe"][rows] == points["pipe"][int(material.points["row"][0])]]


def measure_bends(campaign: Campaign, pipe: PipeStudy | None, material: MaterialStudy) -> Bends:
    """Empty unless the rig has a bend and taps."""
    reduction, entries = campaign.reduction, campaign.rig.route
    if not any(entry.kind == "bend" for entry in entries) or (taps := reduction.taps) is None:
        return Bends()
    rows = _rows(campaign, pipe, material)
    rows = rows[np.sum(~np.isnan(taps.pressures[rows]), axis=1) > 1]
    bores = campaign.points["pipe_diameter"][rows]

    def readings(shifts: Mapping[str, float]) -> TapReadings:
        columns = reduction.evaluate(shifts)
        points = {name: columns[name][rows] for name in _COLUMNS if name in columns}
        points = {name: column for name, column in points.items() if not np.isnan(column).all()}
        pressures, developed = reduction.tap_pressures(shifts)[rows], taps.developed[rows]
        return TapReadings(
            points=points,
            distances=reduction.tap_distances(shifts),
            pressures=pressures,
            uncertainties=taps.uncertainties[rows],
            reference=np.where(developed, pressures, 0.0).sum(axis=1) / np.maximum(developed.sum(axis=1), 1),
            bore=campaign.rig.pipe.diameter.value * float(np.mean(points["pipe_diameter"] / bores)),
        )

    if not rows.size:
        return Bends()
    method = METHODS["isaev"].using(*(helper for helper in material.helpers if helper.output == "friction_factor"))
    route = [KINDS[entry.kind](**entry.values) for entry in entries]
    moved = {source.name: readings({source.name: _STEP}) for source in reduction.sources if source.shared}
    centre = readings({})
    if any(code_of(each) == "gauge-pressure-missing" for each in reduction.warnings):
        # The barometer's pressure may then hold at either end of the rig, and the solids' speed goes with it.
        drop = np.nanmax(centre.pressures, axis=1) - np.nanmin(centre.pressures, axis=1)
        moved["gas pressure"] = replace(centre, reference=centre.reference + _STEP * drop / 2)
    return fit_bends(method, route, centre, moved, _STEP)
