"""What an empty folder offers: a simulated campaign to look at, and a rig for the emulator."""

from pneulab.data import dataset
from pneulab.output.files import write_file
from pneulab.project.folder import Folder

FIRST_SCREENS = {"example": "results", "emulator": "logging"}
ROUTE = "sand-route.toml"
_RIG = "kril-chaltsev-rig.toml"
_FILES = {
    "example": {"rig.toml": _RIG, "readings.csv": "demo-campaign.csv", "route.toml": ROUTE},
    "emulator": {"rig.toml": _RIG},
}


def unpacked(parent: Folder, name: str) -> Folder:
    """The example's own folder. What the user changed in it earlier stays."""
    folder = Folder(parent.inside(f"pneulab-{name}"))
    for file, source in _FILES[name].items():
        if not folder.inside(file).exists():
            write_file(folder.inside(file), dataset(source).read_bytes())
    if name == "emulator":
        folder.rig.change({("app", "source"): "emulator"})
    return folder
