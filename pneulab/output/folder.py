"""A folder of results. Its manifest tells an earlier run's untouched files, which may be replaced, from any other."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from pneulab.output.files import encoded, protect, set_aside, to_json, write_file

FORMAT = 1
MANIFEST = "manifest.json"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _untouched(folder: Path) -> set[str]:
    """The files that an earlier run wrote here and nobody has changed since."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["pneulab"] != "manifest":
            return set()
        listed = dict(manifest["files"])
        inside = (name for name in listed if folder.resolve() in (folder / name).resolve().parents)
        same = {name for name in inside if (folder / name).is_file() and _digest(folder / name) == listed[name]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {MANIFEST, *same}


def write_folder(folder: Path, files: Mapping[str, str | bytes], inputs: Iterable[Path] = ()) -> list[str]:
    """Write the files, and say what became of any that were there."""
    contents = {name: encoded(each) for name, each in files.items()}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    contents[MANIFEST] = to_json({"pneulab": "manifest", "format": FORMAT, "files": digests}).encode("utf-8")
    sources = [Path(path) for path in inputs if Path(path).exists()]
    protect([folder / name for name in contents], sources)
    ours = _untouched(folder)
    messages = [f"The results of the earlier run in {folder} were replaced."] if ours else []
    for name, content in contents.items():
        path = folder / name
        if path.exists() and name not in ours and _digest(path) != digests.get(name):
            messages.append(f"{path} was not as pneulab left it, so it is kept as {set_aside(path).name}.")
        write_file(path, content)
    for path in (folder / name for name in ours - set(contents)):
        if not any(path.samefile(each) for each in (*sources, *(folder / name for name in contents))):
            path.unlink()  # or a calibration of other readings would pass for one of these
    return messages
