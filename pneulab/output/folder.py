"""A folder of results.

Its manifest lists the checksum of every file that the last run wrote. A file that still has its checksum may be
replaced. Any other file is the user's work, and is kept under a spare name.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from pneulab.output.files import encoded, file_digest, is_among, protect, to_json, write_error
from pneulab.output.swap import locked, staging_folder, swap
from pneulab_base.messages import Message, Note

FORMAT = 1
MANIFEST = "manifest.json"


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], inputs: Iterable[Path] = (), manifest: str = MANIFEST
) -> list[Message]:
    """Replace the earlier run's files with `files`, all or none. The messages say what became of the earlier ones.

    `inputs` are the files that this run has read. They are never moved or overwritten.
    Jobs that use different names for their `manifest` can share a folder without replacing each other's results.
    """
    contents = {name: encoded(content) for name, content in files.items()}
    new_digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    contents[manifest] = encoded(to_json({"pneulab": "manifest", "format": FORMAT, "files": new_digests}))
    inputs = [Path(path) for path in inputs]
    protect([folder / name for name in contents], inputs)

    with locked(folder):
        _clear_interrupted_run(folder, manifest, inputs)
        earlier_run = _read_manifest(folder / manifest, folder)
        old_digests = earlier_run or {}
        used_as_input = [name for name in old_digests if is_among(folder / name, inputs)]
        # Earlier results go even if this run makes no file of their name. Otherwise a calibration from other readings
        # could be taken for one of this run's.
        leaving = [name for name in old_digests if name not in used_as_input]
        leaving += _in_the_way(folder, contents, leaving)

        def is_ours(name: str) -> bool:
            """Tell whether the file is just as the earlier run wrote it, or as this run would write it."""
            if name == manifest and earlier_run is not None:
                return True
            return _digest(folder / name) in (old_digests.get(name), new_digests.get(name))

        outdated = [name for name in leaving if is_ours(name)]
        users_files = [name for name in leaving if name not in outdated]
        spares = swap(folder, contents, outdated=outdated, kept=users_files)

    messages = []
    if earlier_run is not None:
        messages.append(
            Message.note("results-replaced", "The results of the earlier run in {folder} were replaced.", folder=folder)
        )
    for name, spare in zip(users_files, spares, strict=True):
        messages.append(
            Message.warning(
                "file-kept",
                "{path} was not as pneulab left it, so it is kept as {name}.",
                path=folder / name,
                name=spare.name,
            )
        )
    for name in used_as_input:
        messages.append(
            Message.note(
                "input-kept", "{path} is the earlier run's. It stays because this run has read it.", path=folder / name
            )
        )
    return messages


def _in_the_way(folder: Path, new_names: Iterable[str], leaving: list[str]) -> list[str]:
    """Return the new names that an existing file already has, other than a file that is `leaving` anyway."""
    leaving_paths = [folder / name for name in leaving]
    return [name for name in new_names if (folder / name).exists() and not is_among(folder / name, leaving_paths)]


def _digest(path: Path) -> str:
    try:
        return file_digest(path)
    except OSError as error:
        raise write_error(path, error, Note(" Nothing was changed.")) from error


def _read_manifest(manifest: Path, folder: Path) -> dict[str, str] | None:
    """Return the checksum of each listed file that is still inside `folder`, or None if this is no manifest of ours."""
    try:
        content = json.loads(manifest.read_bytes())
        if content["pneulab"] != "manifest":
            return None
        digests = {}
        for name, digest in dict(content["files"]).items():
            path = folder / name
            if folder.resolve() in path.resolve().parents and path.is_file():
                digests[name] = digest
        return digests
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _clear_interrupted_run(folder: Path, manifest: str, inputs: list[Path]) -> None:
    """Remove the files that a killed run had already moved in. Only its own manifest, still staged, lists them."""
    staging = staging_folder(folder)
    for name, digest in (_read_manifest(staging / manifest, folder) or {}).items():
        path = folder / name
        was_moved_in = not (staging / name).exists()
        if was_moved_in and _digest(path) == digest and not is_among(path, inputs):
            path.unlink()
