"""Writing results: whole or not at all, never over an input, and with users' text kept as text."""

import hashlib
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from rig.errors import DeviceError, InputError

_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def protect(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to go on if any target is one of the inputs, under whatever name or link."""
    sources = [Path(path) for path in inputs if Path(path).exists()]
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target} is a folder, so no file can be written there. Choose another name.")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(f"{target} is an input of this run and would be overwritten. Choose another output.")
        if blocker := next((parent for parent in target.parents if parent.is_file()), None):
            raise InputError(f"{blocker} is a file, not a folder. Choose another output.")


def encoded(content: str | bytes) -> bytes:
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def failure(path: Path, error: OSError, outcome: str = "") -> DeviceError:
    """Why a file could not be written, with the usual mend. Windows lets nobody move a file that Excel has open."""
    hint = " If Excel or another program has it open, close it there." if isinstance(error, PermissionError) else ""
    return DeviceError(f"{path} could not be written: {(error.strerror or str(error)).rstrip('.')}.{hint}{outcome}")


def file_digest(path: Path) -> str:
    """Return the SHA-256 checksum of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_to_disk(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, content: str | bytes) -> None:
    """Write through a temporary file and rename it, so that a crash leaves the old file or the new one."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        write_to_disk(temporary, encoded(content))
        temporary.replace(path)
    except OSError as error:
        raise failure(path, error) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def spare_name(path: Path) -> Path:
    """`name.1.bak`, or the next free number."""
    return next(each for number in count(1) if not (each := path.with_name(f"{path.name}.{number}.bak")).exists())


def set_aside(path: Path) -> Path:
    """Give a file that is in the way its spare name."""
    try:
        return path.rename(spare_name(path))
    except OSError as error:
        raise failure(path, error) from error


def write_keeping(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> list[str]:
    """Write a file that the user named. Another file of that name is kept, and a sentence says where."""
    protect([path], inputs)
    data = encoded(content)
    differs = path.is_file() and (path.stat().st_size != len(data) or path.read_bytes() != data)
    kept = [f"The earlier {path} is kept as {set_aside(path).name}."] if differs else []
    write_file(path, data)
    return kept


def file_stem(name: str) -> str:
    """A user's name as part of a file name that is safe on every system."""
    stem = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", name)).strip("-")[:60] or "unnamed"
    return f"{stem}_" if _WINDOWS_DEVICES.fullmatch(stem) else stem


def stems(names: Iterable[str]) -> dict[str, str]:
    """A file stem for each name, distinct even where letter case does not count."""
    found: dict[str, str] = {}
    taken = {"pipe"}
    for name in names:
        stem, number = file_stem(name), 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{file_stem(name)}_{number}"
        taken.add(stem.casefold())
        found[name] = stem
    return found


def plain(value: Any) -> Any:
    """Only what strict JSON holds: numpy values become Python's, and NaN or infinity becomes None."""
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
    return json.dumps(plain(result), ensure_ascii=ascii_only, allow_nan=False, indent=1) + "\n"
