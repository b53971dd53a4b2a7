"""The main job: from a rig file and readings to laws, rankings and advice."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rig
from correlations import Method, MethodError
from correlations.catalogue import find, giving
from correlations.messages import Message, Note, about, message_fields
from correlations.quantities import CONVEYING
from fitting import Calibration, Estimate, Fit, FitError
from fitting.studies.blocking import beta_trends
from fitting.studies.material import Material, study_material
from fitting.studies.pipe import Pipe, assume_pipe, study_pipe
from pneulab import __version__
from pneulab.jobs import montecarlo
from pneulab.jobs.advice import Suggestion, advise
from pneulab.jobs.campaign import Campaign, load

FORMAT = 1
MAX_MATERIALS = 30


@dataclass(frozen=True, eq=False)
class Findings:
    """What `analyze` found, before any of it is drawn or written."""

    campaign: Campaign = field(repr=False)
    inputs: Mapping[Path, str]  # each file's SHA-256
    pipe: Pipe = field(repr=False)
    materials: Mapping[str, Material] = field(repr=False)
    trends: Mapping[str, Fit] = field(repr=False)
    advice: Sequence[Suggestion] = field(repr=False)
    checks: Sequence[montecarlo.Check] = field(repr=False)
    draws: Mapping[str, int] = field(repr=False)
    warnings: tuple[str, ...]

    @property
    def friction(self) -> Fit | None:
        """The pipe's law; None when there was no clean series to fit."""
        return self.pipe.fit

    @property
    def fits(self) -> dict[str, dict[str, Fit]]:
        """Each material's refits, by method."""
        return {name: material.fits for name, material in self.materials.items()}

    @property
    def simulated(self) -> bool:
        return self.campaign.simulated

    @cached_property
    def points(self) -> pd.DataFrame:
        """The reduced points, with K where there are solids, and why a point was `left_out` of the fits."""
        table = self.campaign.reduction.points.copy()
        added: dict[str, Any] = {
            name: np.full(len(table), np.nan)
            for name in ("clean_friction_factor", "gasterstadt", "gasterstadt_uncertainty")
        }
        added |= {"left_out": np.full(len(table), "", dtype=object), "suspect": np.zeros(len(table), dtype=bool)}
        if (pipe := self.campaign.rig.pipe).inclination:
            table["inclination"] = pipe.inclination.value
        parts = [
            (m.points, {**m.results, "left_out": m.left_out, "suspect": m.suspects}) for m in self.materials.values()
        ]
        if self.friction:
            parts.append((self.pipe.points, {"left_out": self.friction.left_out, "suspect": self.friction.suspects}))
        for points, columns in parts:
            for name, values in columns.items():
                added[name][points["row"].astype(int)] = values
        return table.assign(**{name: pd.Series(values, dtype=values.dtype) for name, values in added.items()})

    def headlines(self) -> Iterator[tuple[str, Estimate]]:
        """The results whose budgets are worth showing."""
        if middle := self.pipe.middle:
            yield Note("λ at Re = {reynolds:.0f}", reynolds=middle[0]), middle[1]
        for name, material in self.materials.items():
            if material.constant:
                yield Note("K of {material}", material=name), material.constant.parameters["k"]
            measured = [series for series in material.series if series.critical.estimate]
            for series in measured[-1:]:
                assert series.critical.estimate
                yield Note("Critical velocity of {series}", series=series.name), series.critical.estimate

    @cached_property
    def provenance(self) -> dict[str, Any]:
        libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "lmfit", "fluids")}
        return {
            "inputs": [{"file": path.name, "sha256": digest} for path, digest in self.inputs.items()],
            "simulated": self.simulated,
            "versions": {"pneulab": __version__, "python": platform.python_version(), **libraries},
        }

    def as_dict(self) -> dict[str, Any]:
        """What results.json holds."""
        checks = {**self.draws, "results": [check.as_dict() for check in self.checks]} if self.draws else None
        return {
            "format": FORMAT,
            **message_fields(self.warnings),
            "friction": self.pipe.as_dict(),
            "materials": {name: material.as_dict() for name, material in self.materials.items()},
            "beta_trends": {name: trend.as_dict() for name, trend in self.trends.items()},
            "advice": [asdict(each) for each in self.advice],
            "monte_carlo": checks,
            "provenance": self.provenance,
            "points": self.points.to_dict("records"),
        }


def _method(method: Method | str, *outputs: str) -> Method:
    found = find(method) if isinstance(method, str) else method
    if found.output not in outputs:
        raise MethodError(f"{found.name} gives {found.output}, but {' or '.join(outputs)} is needed here.")
    return found


def _study_pipe(campaign: Campaign, law: Method | Calibration | None, suspects: str) -> Pipe:
    """Fit `law` to the clean rows. A saved calibration, or any law when there are no such rows, is taken as it is."""
    points, shifts = campaign.select(campaign.is_clean)
    if not (isinstance(law, Calibration) or campaign.is_clean.all() or np.any(points["exclude"] == "")):
        stated = campaign.rig.pipe
        return assume_pipe(law, stated.roughness.value / stated.diameter.value if stated.roughness else None)
    try:
        pipe = study_pipe(points, shifts, law=law, suspects=suspects)
    except FitError as error:
        raise FitError(f"{', '.join(dict.fromkeys(campaign.points['file']))}: {error}") from None
    unweighted = Message.warning(
        "no-reading-uncertainty",
        "No reading_uncertainty is given, so all points count alike, though low readings are usually poorer. "
        "The intervals may then be too narrow: give it under [manometers].",
    )
    return replace(pipe, warnings=(*pipe.warnings, unweighted)) if pipe.fit and pipe.fit.sigma is None else pipe


def _check_taps(setup: rig.Rig, material: Material) -> Sequence[str]:
    if setup.pipe.feeder_distance is None or not material.ranking:
        return []
    if not {"particle_diameter", "particle_density"} <= set(material.points):
        return [
            Message.note(
                "taps-not-checked",
                "{material}: checking the taps needs particle_diameter and particle_density.",
                material=material.name,
            )
        ]
    from correlations.trajectories.taps import check_taps

    return check_taps(material.name, setup.pipe.feeder_distance.value, material.points)


def _warnings(campaign: Campaign, pipe: Pipe, materials: Sequence[Material]) -> Iterator[str]:
    yield from (*campaign.warnings, *pipe.warnings)
    # The Venturi is usually the largest error: intervals that hold other shared errors must not seem to hold it.
    venturi = campaign.rig.venturi
    coefficient = venturi and (venturi.calibration_coefficient or venturi.discharge_coefficient)
    if coefficient and not coefficient.uncertainty and any(shift.shared for shift in campaign.shifts):
        yield Message.warning(
            "meter-error-undeclared",
            "The Venturi's coefficient has no ± in the rig file, so its error is not in the intervals.",
        )
    for material in materials:
        yield from (about(material.name, each) for each in material.warnings if each not in pipe.warnings)
        yield from _check_taps(campaign.rig, material)


def analyze(
    rig_file: str | Path,
    *readings: str | Path,
    law: Method | Calibration | str | None = None,
    suspects: str = "drop",
    slip: Method | str | None = None,
    saltation: Method | str = "rizk",
    include: Sequence[Method | str] = (),
    monte_carlo: int = 0,
    seed: int = 0,
    sheet: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Findings:
    """As `pneulab.analyze`, without the means to save the findings."""
    if suspects not in ("keep", "drop", "ignore"):
        raise MethodError(f"suspects is {suspects}, but must be keep, drop or ignore.")
    study = partial(
        study_material,
        methods=[*giving(*CONVEYING), *(_method(each, *CONVEYING) for each in include)],
        slip=None if slip is None else _method(slip, "velocity_ratio"),
        saltation=_method(saltation, "critical_velocity"),
        suspects=suspects,
    )
    campaign, rows = load(rig_file, *readings, sheet=sheet)
    names = list(dict.fromkeys(campaign.points["material"][~campaign.is_clean]))
    if len(names) > MAX_MATERIALS:
        raise rig.InputError(f"The readings name {len(names)} materials; the limit for one run is {MAX_MATERIALS}.")
    pipe = _study_pipe(campaign, find(law) if isinstance(law, str) else law, suspects)
    materials = [study(*campaign.solids(name), name=name, law=pipe) for name in names]
    checks = montecarlo.simulate(campaign, pipe, materials, monte_carlo, seed, progress) if monte_carlo else []
    return Findings(
        campaign=campaign,
        inputs={campaign.rig.path: campaign.rig.sha256, **dict(rows.files)},
        pipe=pipe,
        materials=dict(zip(names, materials, strict=True)),
        trends=beta_trends([material.settling for material in materials]),
        advice=list(advise(campaign.rig, pipe, materials)),
        checks=checks,
        draws={"draws": monte_carlo, "seed": seed} if monte_carlo else {},
        warnings=(*_warnings(campaign, pipe, materials), *montecarlo.verdict(checks)),
    )
