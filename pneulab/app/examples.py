"""What an empty folder offers: a simulated campaign to look at, and a rig for the emulator."""

from collections.abc import Mapping
from typing import NamedTuple

from pneulab.data import dataset
from pneulab.output.files import write_file
from pneulab.project.folder import Folder
from pneulab.project.history import History
from pneulab.project.project import Project
from pneulab.project.routes import CALIBRATIONS

ROUTE = "sand-route.toml"
_RIG = "kril-chaltsev-rig.toml"


class Example(NamedTuple):
    """An example project."""

    first_screen: str
    files: Mapping[str, str]  # the name of each file in the project, and that of the data set which it copies
    choices: Mapping[str, str]  # under [app]


EXAMPLES = {
    "example": Example(
        "results",
        {"rig.toml": _RIG, "readings.csv": "demo-campaign.csv", "route.toml": ROUTE},
        {"method": f"{CALIBRATIONS}/sand.json"},
    ),
    "emulator": Example("logging", {"rig.toml": _RIG}, {"source": "emulator"}),
}


def unpack(parent: Folder, name: str) -> Folder:
    """Copy an example into a folder of its own, and return that. What the user changed there earlier stays."""
    project = Project(Folder(parent.inside(f"pneulab-{name}")))
    for file, source in EXAMPLES[name].files.items():
        path = project.folder.inside(file)
        if not path.exists():
            write_file(path, dataset(source).read_bytes())
    for key, default in EXAMPLES[name].choices.items():
        value = project.choice(key, default)
        project.choose(**{key: value})
    project.folder.history = History()  # Making the example is no step for the user to undo.
    return project.folder
