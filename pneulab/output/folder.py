"""A folder of results. Its manifest tells an earlier run's untouched files, which may be replaced, from any other."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from pneulab.output.files import encoded, failure, protect, to_json
from pneulab.output.swap import held, staged, swap

FORMAT = 1
MANIFEST = "manifest.json"


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise failure(path, error, " Nothing was changed.") from error


def _listed(manifest: Path, folder: Path) -> dict[str, str] | None:
    """The checksum of each of the manifest's files that is still in the folder; None if it is no manifest of ours."""
    try:
        content = json.loads(manifest.read_bytes())
        if content["pneulab"] != "manifest":
            return None
        inside = (name for name in dict(content["files"]) if folder.resolve() in (folder / name).resolve().parents)
        return {name: content["files"][name] for name in inside if (folder / name).is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _clear_interrupted(folder: Path, sources: list[Path]) -> None:
    """Remove the files that a killed run had brought in. They are in no manifest but the one that was to come last."""
    waiting = staged(folder)
    for name, digest in (_listed(waiting / MANIFEST, folder) or {}).items():
        path = folder / name
        if not (waiting / name).exists() and _digest(path) == digest and not _is_among(path, sources):
            path.unlink()


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    """Under whatever name, link or letter case."""
    return any(other.exists() and path.samefile(other) for other in others)


def write_folder(folder: Path, files: Mapping[str, str | bytes], inputs: Iterable[Path] = ()) -> list[str]:
    """Replace the earlier run's files by these, all or none, and say what became of those that were there."""
    contents = {name: encoded(each) for name, each in files.items()}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    contents[MANIFEST] = to_json({"pneulab": "manifest", "format": FORMAT, "files": digests}).encode("utf-8")
    sources = [Path(path) for path in inputs]
    protect([folder / name for name in contents], sources)
    with held(folder):
        _clear_interrupted(folder, sources)
        earlier = _listed(folder / MANIFEST, folder)
        # Those that this run does not make go too, or a calibration of other readings would pass for one of these.
        leaving = [name for name in earlier or () if not _is_among(folder / name, sources)]
        staying = [name for name in earlier or () if name not in leaving]
        old_paths = [folder / name for name in leaving]
        leaving += [
            name
            for name in contents
            if name not in leaving and (folder / name).exists() and not _is_among(folder / name, old_paths)
        ]
        known = {*digests.items(), *(earlier or {}).items()}
        ours = [
            name
            for name in leaving
            if (name == MANIFEST and earlier is not None) or (name, _digest(folder / name)) in known
        ]
        changed = [name for name in leaving if name not in ours]
        spares = swap(folder, contents, outdated=ours, kept=changed)
    return [
        *([] if earlier is None else [f"The results of the earlier run in {folder} were replaced."]),
        *(
            f"{folder / name} was not as pneulab left it, so it is kept as {spare.name}."
            for name, spare in zip(changed, spares, strict=True)
        ),
        *(f"{folder / name} is the earlier run's. It stays because this run has read it." for name in staying),
    ]
