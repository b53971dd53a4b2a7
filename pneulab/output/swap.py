"""Replacing several files of a folder together: all of them or none.

The new files are first written to a hidden folder. Then all the old files are moved out, and only then are the new ones
moved in, so the folder never holds files of two runs. A failure undoes every move. Only a kill or a power cut during
the moves can leave some files missing, so a notice stands in the folder for that time.
"""

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pneulab.output.files import spare_name, write_error, write_to_disk
from pneulab_base.messages import Note
from rig.errors import DeviceError
from rig.log.lock import try_lock

NOTICE = "INCOMPLETE.txt"
_NOTICE_TEXT = """\ufeff\
pneulab was stopped while it replaced the results in this folder, so some files are missing. Run the command again.
Замена результатов в этой папке была прервана, поэтому части файлов нет. Запустите команду ещё раз.
Заміну результатів у цій теці було перервано, тому частини файлів немає. Запустіть команду ще раз.
""".encode()
_WORK_FOLDER = ".pneulab-writing"


class _Move(NamedTuple):
    name: str  # the file's name in the folder, for an error message
    source: Path
    target: Path


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs from writing to the folder until the block ends."""
    work_folder = folder / _WORK_FOLDER
    try:
        work_folder.mkdir(parents=True, exist_ok=True)
        lock = (work_folder / "lock").open("a+b", buffering=0)
    except OSError as error:
        raise write_error(folder, error) from error
    with lock:
        if not try_lock(lock):
            raise DeviceError(
                Note("Another pneulab is writing to {folder}. Wait for it, or choose another folder.", folder=folder)
            )
        try:
            yield
        finally:
            if not (folder / NOTICE).exists():  # otherwise the next run needs the work folder to clean up
                lock.close()  # Windows cannot remove an open file
                shutil.rmtree(work_folder, ignore_errors=True)


def staging_folder(folder: Path) -> Path:
    """Return the folder in which new files wait. After a kill, those that had not been moved in are still there."""
    return folder / _WORK_FOLDER / "new"


def swap(folder: Path, contents: Mapping[str, bytes], outdated: Collection[str], kept: Collection[str]) -> list[Path]:
    """Move the old files out of a `locked` folder, and move `contents` in, in their order.

    The `outdated` files are deleted. Those to be `kept` are renamed, and their spare names are returned.
    """
    _stage(folder, contents)
    spares = [spare_name(folder / name) for name in kept]
    moves = [_Move(name, folder / name, _discard_folder(folder) / name) for name in outdated]
    moves += [_Move(name, folder / name, spare) for name, spare in zip(kept, spares, strict=True)]
    moves += [_Move(name, staging_folder(folder) / name, folder / name) for name in contents]

    was_complete = not (folder / NOTICE).exists()  # the notice of an earlier, killed run must outlive an undo
    begun: list[_Move] = []
    current_file = NOTICE
    try:
        write_to_disk(folder / NOTICE, _NOTICE_TEXT)
        for move in moves:
            current_file = move.name
            move.target.parent.mkdir(parents=True, exist_ok=True)
            begun.append(move)
            move.source.replace(move.target)
        current_file = NOTICE
        (folder / NOTICE).unlink()
    except BaseException as error:  # this includes Ctrl-C
        if _undo(begun) and was_complete:
            with suppress(OSError):
                (folder / NOTICE).unlink(missing_ok=True)
            outcome = _nothing_changed(folder)
        else:
            outcome = Note(" Some files in {folder} are missing, as {notice} there says.", folder=folder, notice=NOTICE)
        if isinstance(error, OSError):
            raise write_error(folder / current_file, error, outcome) from error
        raise
    return spares


def replace_together(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write these files over any that have the same names, and leave the folder's other files alone."""
    with locked(folder):
        swap(folder, contents, outdated=[name for name in contents if (folder / name).exists()], kept=())


def _discard_folder(folder: Path) -> Path:
    return folder / _WORK_FOLDER / "old"


def _nothing_changed(folder: Path) -> Note:
    return Note(" Nothing in {folder} was changed.", folder=folder)


def _stage(folder: Path, contents: Mapping[str, bytes]) -> None:
    shutil.rmtree(staging_folder(folder), ignore_errors=True)
    shutil.rmtree(_discard_folder(folder), ignore_errors=True)
    for name, content in contents.items():
        try:
            write_to_disk(staging_folder(folder) / name, content)
        except OSError as error:
            raise write_error(folder / name, error, _nothing_changed(folder)) from error


def _undo(moves: list[_Move]) -> bool:
    """Move the files back, the last one first. Return True if all are back."""
    try:
        for move in reversed(moves):
            if move.target.exists() and not move.source.exists():  # the last move may not have happened
                move.target.replace(move.source)
    except OSError:
        return False
    return True
