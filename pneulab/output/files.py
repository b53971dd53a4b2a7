"""Writing single files safely: whole or not at all, and never over one of the run's inputs."""

import hashlib
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pneulab_base.messages import Message, Note
from rig.errors import DeviceError, InputError

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file may have these names
_LONGEST_STEM = 60  # characters, so that a whole path stays within Windows's 260
_RESERVED_STEM = "pipe"  # the clean pipe's calibration is pipe.json


def protect(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse any target that cannot be a file, or that is one of the run's inputs under any name or link."""
    inputs = [Path(path) for path in inputs]
    for target in targets:
        if target.is_dir():
            raise InputError(
                Note("{path} is a folder, so no file can be written there. Choose another name.", path=target)
            )
        if is_among(target, inputs):
            raise InputError(
                Note("{path} is an input of this run and would be overwritten. Choose another output.", path=target)
            )
        for parent in target.parents:
            if parent.is_file():
                raise InputError(Note("{path} is a file, not a folder. Choose another output.", path=parent))


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Tell whether `path` exists and is the same file as one of `others`, under any name, link or letter case."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def encoded(content: str | bytes) -> bytes:
    """Return text as UTF-8, and bytes as they are."""
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def write_error(path: Path, error: OSError, outcome: str = "") -> DeviceError:
    """Explain why a file could not be written. `outcome` is a further sentence on the state of the folder."""
    hint = ""
    if isinstance(error, PermissionError):  # Windows lets nobody move a file that Excel has open
        hint = Note(" If Excel or another program has it open, close it there.")
    reason = (error.strerror or str(error)).rstrip(".")
    return DeviceError(
        Note(
            "{path} could not be written: {reason}.{hint}{outcome}",
            path=path,
            reason=reason,
            hint=hint,
            outcome=outcome,
        )
    )


def file_digest(path: Path) -> str:
    """Return the SHA-256 checksum of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_to_disk(path: Path, content: bytes) -> None:
    """Write a file, with its folder if need be, and wait until the disk has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, content: str | bytes) -> None:
    """Write through a temporary file and rename it, so that a crash leaves either the old file or the new one."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        write_to_disk(temporary, encoded(content))
        temporary.replace(path)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def spare_name(path: Path) -> Path:
    """Return the first of NAME.1.bak, NAME.2.bak, … that does not exist yet."""
    number = 1
    while path.with_name(f"{path.name}.{number}.bak").exists():
        number += 1
    return path.with_name(f"{path.name}.{number}.bak")


def set_aside(path: Path) -> Path:
    """Rename a file that is in the way to its spare name, and return that name."""
    try:
        return path.rename(spare_name(path))
    except OSError as error:
        raise write_error(path, error) from error


def write_keeping(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> list[Message]:
    """Write a file that the user named. A different file of that name is set aside, and the messages say so."""
    protect([path], inputs)
    data = encoded(content)
    messages = []
    if path.is_file() and (path.stat().st_size != len(data) or path.read_bytes() != data):
        spare = set_aside(path)
        messages.append(
            Message.warning("file-kept", "The earlier {path} is kept as {name}.", path=path, name=spare.name)
        )
    write_file(path, data)
    return messages


def file_stem(name: str) -> str:
    """Turn a user's name for something into part of a file name that is safe on every system."""
    safe = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", name))
    stem = safe.strip("-")[:_LONGEST_STEM] or "unnamed"
    return f"{stem}_" if _WINDOWS_DEVICES.fullmatch(stem) else stem


def stems(names: Iterable[str]) -> dict[str, str]:
    """Return a file stem for each name. They differ from each other and from "pipe", in any letter case."""
    stem_of_name = {}
    taken = {_RESERVED_STEM}
    for name in names:
        stem = file_stem(name)
        number = 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{file_stem(name)}_{number}"
        taken.add(stem.casefold())
        stem_of_name[name] = stem
    return stem_of_name


def plain(value: Any) -> Any:
    """Convert a result to what strict JSON can hold: numpy values become Python's, and NaN and infinity None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return str(value) if isinstance(value, Path) else value


def to_json(result: Mapping[str, Any], *, ascii_only: bool = False) -> str:
    """Return a result as strict JSON text. `ascii_only` suits a console, whose encoding may be any."""
    return json.dumps(plain(result), ensure_ascii=ascii_only, allow_nan=False, indent=1) + "\n"
