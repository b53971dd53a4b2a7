"""Replacing several files of a folder together: all of them or none.

The new files are first written to a hidden folder. Then all old files leave, and only then do the new ones come in, so
the folder never holds files of two runs. A failure undoes every move. Only a kill or a power cut during the moves can
leave some files missing, and for that time a notice stands in the folder.
"""

import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pneulab.output.files import failure, spare_name, write_to_disk
from rig.errors import DeviceError
from rig.log.lock import try_lock

NOTICE = "INCOMPLETE.txt"
_NOTICE_TEXT = """\ufeff\
pneulab was stopped while it replaced the results in this folder, so some files are missing. Run the command again.
Замена результатов в этой папке была прервана, поэтому части файлов нет. Запустите команду ещё раз.
Заміну результатів у цій теці було перервано, тому частини файлів немає. Запустіть команду ще раз.
""".encode()
_WORKSHOP = ".pneulab-writing"


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other runs from writing to the folder meanwhile."""
    workshop = folder / _WORKSHOP
    try:
        workshop.mkdir(parents=True, exist_ok=True)
        lock = (workshop / "lock").open("a+b", buffering=0)
    except OSError as error:
        raise failure(folder, error) from error
    with lock:
        if not try_lock(lock):
            raise DeviceError(f"Another pneulab is writing to {folder}. Wait for it, or choose another folder.")
        try:
            yield
        finally:
            if not (folder / NOTICE).exists():  # else the next run needs what is left here
                lock.close()  # Windows removes no open file
                shutil.rmtree(workshop, ignore_errors=True)


def staged(folder: Path) -> Path:
    """Where new files wait. After a kill, those that had not come in yet are still there."""
    return folder / _WORKSHOP / "new"


def _stage(folder: Path, contents: Mapping[str, bytes]) -> None:
    for part in ("new", "old"):
        shutil.rmtree(folder / _WORKSHOP / part, ignore_errors=True)
    for name, content in contents.items():
        try:
            write_to_disk(staged(folder) / name, content)
        except OSError as error:
            raise failure(folder / name, error, f" Nothing in {folder} was changed.") from error


def _undo(moves: list[tuple[Path, Path]]) -> bool:
    """Move the files back, the last one first, and say whether all are back."""
    with suppress(OSError):
        for source, target in reversed(moves):
            if target.exists() and not source.exists():  # the last move may not have happened
                target.replace(source)
        return True
    return False


def swap(folder: Path, contents: Mapping[str, bytes], outdated: Collection[str], kept: Collection[str]) -> list[Path]:
    """In a `held` folder, put `contents` in place of the `outdated` files and of those to be `kept` under a spare name.

    The files come in in the order of `contents`. The spare names come back.
    """
    _stage(folder, contents)
    spares = [spare_name(folder / name) for name in kept]
    moves = [
        *((folder / name, folder / _WORKSHOP / "old" / name) for name in outdated),
        *((folder / name, spare) for name, spare in zip(kept, spares, strict=True)),
        *((staged(folder) / name, folder / name) for name in contents),
    ]
    was_whole, begun, name = not (folder / NOTICE).exists(), 0, NOTICE
    try:
        write_to_disk(folder / NOTICE, _NOTICE_TEXT)
        for name, (source, target) in zip([*outdated, *kept, *contents], moves, strict=True):  # noqa: B007
            target.parent.mkdir(parents=True, exist_ok=True)
            begun += 1
            source.replace(target)
        name = NOTICE
        (folder / NOTICE).unlink()
    except BaseException as error:  # Ctrl-C too
        state = f" Some files in {folder} are missing, as {NOTICE} there says."
        if _undo(moves[:begun]) and was_whole:
            with suppress(OSError):
                (folder / NOTICE).unlink(missing_ok=True)
            state = f" Nothing in {folder} was changed."
        if isinstance(error, OSError):
            raise failure(folder / name, error, state) from error
        raise
    return spares


def replace_together(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write these files over any of the same names, and leave the folder's other files alone."""
    with held(folder):
        swap(folder, contents, outdated=[name for name in contents if (folder / name).exists()], kept=())
