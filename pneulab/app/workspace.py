"""What goes on in one project while the app runs: its analysis, its design and its logger. All tabs share these."""

from pneulab.app.analysis import LiveAnalysis
from pneulab.app.task import OnStep, Task, Tasks
from pneulab.jobs.routes.result import Design
from pneulab.logger.control import Logger
from pneulab.logger.setup import Setup
from pneulab.project.folder import Folder
from pneulab.project.project import Project
from pneulab.project.routes import DesignBasis, design_project_route
from pneulab_base.messages import Note

_SECONDS_BEFORE_DESIGN = 0.2  # someone who is filling in the form may change the next field meanwhile


class Workspace:
    """A project, and the work that is running on it. Closing a tab stops none of that work."""

    def __init__(self, folder: Folder) -> None:
        self.project = Project(folder)
        self.tasks = Tasks()
        self.analysis = LiveAnalysis(self.project, self.tasks)
        self.logger: Logger | None = None

    def design(self, basis: DesignBasis, *, bands: bool = True) -> Task[Design]:
        """Return the design of the route as its file is now, which is started if need be."""

        def work(on_step: OnStep) -> Design:
            on_step(Note("Working out the bands") if bands else Note("Working out the route"), 1, 2)
            return design_project_route(self.project, basis, bands=bands)

        calibration_files = [basis.name] if basis.is_file else []
        stamp = (basis, self.project.folder.route.text(), self.project.stamp(*calibration_files))
        return self.tasks.get("bands" if bands else "design", stamp, work, delay=_SECONDS_BEFORE_DESIGN)

    def start_logging(self, setup: Setup) -> None:
        """Start the logger, unless another tab has done so."""
        if self.logger:
            return
        logger = Logger(setup)
        logger.start()
        if setup.source == "emulator":
            logger.set_velocity(0.0)  # as on a real rig, nothing moves until the operator turns the fan up
        self.logger = logger

    def stop_logging(self) -> None:
        """Stop the logger, if it runs."""
        if logger := self.logger:
            self.logger = None
            logger.stop()
            final_name = logger.state().file
            has_moved = final_name != logger.setup.out.name  # This happens if another program changes the log.
            if has_moved and logger.setup.source != "emulator":
                self.project.choose(log=final_name)
