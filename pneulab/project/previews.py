"""A first look at one of a folder's sheets."""

from contextlib import suppress

from pneulab.project.folder import Folder
from rig import Rig, load_rig
from rig.errors import InputError
from rig.readings.preview import Preview, preview
from rig.rigfile.sheets import SheetRules, parse_sheet_rules


def preview_sheet(folder: Folder, name: str, most: int = 2000) -> Preview:
    """Read a sheet as the rig file says, even if the rest of that file is unfinished. `most` rows are kept to show."""
    rig_file = folder.rig
    rules: Rig | SheetRules = parse_sheet_rules(rig_file.text(), rig_file.path.name)
    with suppress(InputError):
        rules = load_rig(rig_file.path)
    return preview(folder.inside(name), rules, most=most)
