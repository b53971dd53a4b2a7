"""The design of a project's route, by a calibration in its folder or by a published method."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from correlations import Method
from correlations.catalogue import find, giving
from correlations.quantities import CONVEYING
from fitting import Calibration
from pneulab.jobs.routes.design import design_from_text, slip_to_lend, with_lent_slip
from pneulab.jobs.routes.result import Design
from pneulab.project.project import Project
from pneulab.project.results import RESULTS

CALIBRATIONS = f"{RESULTS}/calibrations"
_CLEAN_PIPE = f"{CALIBRATIONS}/pipe.json"


@dataclass(frozen=True)
class DesignBasis:
    """The calibration's file or the published method that a route uses, named as `pneulab route` takes it."""

    name: str
    is_file: bool

    @property
    def label(self) -> str:
        """The material's name, or the name that the method is known by."""
        return PurePosixPath(self.name).stem if self.is_file else find(self.name).label


def calibration_bases(project: Project) -> list[DesignBasis]:
    """List each material's recommended calibration, then the clean pipe's, then any that were put in the folder."""
    written = project.folder.names(".json", under=CALIBRATIONS)
    recommended = [name for name in written if name.count(".") == 1]  # the others are named MATERIAL.METHOD.json
    recommended.sort(key=lambda name: name == _CLEAN_PIPE)  # False sorts first, so the clean pipe comes last
    return [DesignBasis(name, is_file=True) for name in (*recommended, *project.folder.names(".json"))]


def published_bases() -> list[DesignBasis]:
    """List the methods that can be used as they were published, with no measurements."""
    return [DesignBasis(method.name, is_file=False) for method in giving(*CONVEYING) if _is_ready_to_use(method)]


def _is_ready_to_use(method: Method) -> bool:
    return None not in method.published.values() and method.basis != "unverified"


def chosen_basis(project: Project) -> DesignBasis | None:
    """Return what the user has chosen, or else the only calibration. Among several materials, none is guessed."""
    calibrations = calibration_bases(project)
    chosen = project.choice("method", "")
    for basis in (*calibrations, *published_bases()):
        if basis.name == chosen:
            return basis
    of_materials = [basis for basis in calibrations if basis.name != _CLEAN_PIPE]
    candidates = of_materials or calibrations
    return candidates[0] if len(candidates) == 1 else None


def slip_for(project: Project, basis: DesignBasis) -> str | None:
    """Name the model of the particles' velocity for a published method that needs one. A calibration has its own."""
    if basis.is_file:
        return None
    return slip_to_lend(find(basis.name), project.analysis_options.get("slip"))


def design_project_route(project: Project, basis: DesignBasis, *, bands: bool = True) -> Design:
    """Work out the project's route file. If its blower is too weak, the design is for the least air, with a danger."""
    if basis.is_file:
        calibration = Calibration.load(project.folder.inside(basis.name))
    else:
        calibration = with_lent_slip(Calibration(find(basis.name)), project.analysis_options.get("slip"))
    route = project.folder.route
    return design_from_text(calibration, route.text(), route.path.name, bands=bands, or_least_air=True)
