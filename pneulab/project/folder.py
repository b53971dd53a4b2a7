"""A project's folder. Every path that the app reads or writes comes from here, so that none leads elsewhere."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from pneulab.output.files import file_stem, write_file
from pneulab.project.document import Document
from pneulab.project.history import History
from pneulab_base.messages import Note
from rig.errors import DeviceError, InputError

SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".prn", ".xlsx", ".xlsm", ".xls", ".ods")
_LONGEST_STEM = 60  # Windows allows 260 characters for a whole path
_HIDDEN_PREFIXES = (".", "~$")  # the second marks the lock that Excel leaves beside an open workbook


class Folder:
    """A folder with a rig file, files of readings ("sheets") and perhaps a route file. It is made if need be."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(Note("{path} is a file. Name the folder that holds it.", path=path))
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            failure = Note("The folder {path} could not be made: {cause}.", path=path, cause=error.strerror)
            raise DeviceError(failure) from error
        self.path = path.resolve()
        self.history = History()

    def inside(self, name: str) -> Path:
        """Return the path of a file here. A name or a link that leads elsewhere is refused."""
        path = self.path / name
        if not self._holds(path):
            raise InputError(Note("{name} leads out of the folder, so the app does not touch it.", name=name))
        return path

    def check_inside(self, name: str) -> None:
        """Refuse a name that leads elsewhere, for a file or a subfolder that other code is about to write."""
        self.inside(name)

    def _holds(self, path: Path) -> bool:
        try:
            return self.path in path.resolve().parents
        except (OSError, RuntimeError, ValueError):  # a loop of links, or a name that the system refuses
            return False

    def names(self, *suffixes: str, under: str = "") -> list[str]:
        """List the visible files with these suffixes, here or in the subfolder `under`, relative to this folder."""
        names = []
        for path in sorted((self.path / under).glob("*"), key=lambda path: path.name.casefold()):
            is_wanted = path.suffix.lower() in suffixes and not path.name.startswith(_HIDDEN_PREFIXES)
            if is_wanted and self._holds(path) and path.is_file():
                names.append(path.relative_to(self.path).as_posix())
        return names

    @property
    def sheets(self) -> list[str]:
        """The names of all files of readings."""
        return self.names(*SHEET_SUFFIXES)

    @property
    def is_empty(self) -> bool:
        """True if there are no readings, no rig file and no route file yet."""
        return not self.names(".toml", *SHEET_SUFFIXES)

    @property
    def rig(self) -> Document:
        """The rig file, which need not exist yet."""
        return self._find_document("rig.toml", section="pipe")

    @property
    def route(self) -> Document:
        """The route file, which need not exist yet. It is never the rig file, though that may have a route too."""
        return self._find_document("route.toml", section="route", other_than=self.rig.path.name)

    def _find_document(self, usual_name: str, section: str, other_than: str = "") -> Document:
        """Return the file of the usual name if it exists, or else the first that has this section."""
        names = [name for name in self.names(".toml") if name != other_than]
        if usual_name not in names:
            # The heading is searched for and not parsed, so that a file with a syntax error is still found.
            heading = re.compile(rf"^\W*\[\s*{section}\s*\]", re.IGNORECASE | re.MULTILINE)
            for name in names:
                document = Document(self.inside(name), self.history)
                with suppress(InputError):
                    if heading.search(document.text()):
                        return document
        return Document(self.inside(usual_name), self.history)

    def add_sheet(self, given_name: str, content: bytes) -> str:
        """Save a file of readings under a safe name that is still free, and return that name.

        If the folder has the same content already, that file's name is returned: the same readings twice would count
        as twice the evidence.
        """
        given = PureWindowsPath(given_name)  # this takes both kinds of slash as separators
        shown_name = given.name[:_LONGEST_STEM]
        if given.suffix.lower() not in SHEET_SUFFIXES:
            kinds = " ".join(SHEET_SUFFIXES)
            raise InputError(
                Note("{name} is not a sheet of readings. These are read: {kinds}.", name=shown_name, kinds=kinds)
            )
        if not content or content.isspace():
            raise InputError(Note("{name} is empty.", name=shown_name))
        for name in self.sheets:
            path = self.inside(name)
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return name
        name = self._free_name(Path(safe_name(given)))
        path = self.inside(name)
        with self.history.recording(path):
            write_file(path, content)
        return name

    def _free_name(self, wanted: Path) -> str:
        """Return "runs.csv", or if that is taken "runs~2.csv", and so on."""
        taken = {path.name.casefold() for path in self.path.iterdir()}
        name, number = wanted.name, 1
        while name.casefold() in taken:
            number += 1
            name = f"{wanted.stem}~{number}{wanted.suffix}"
        return name


def original_name(name: str) -> str:
    """Return the name that a sheet was given before a number was added to make it unique.

    >>> original_name("runs~2.csv")
    'runs.csv'
    """
    return re.sub(r"~\d+(?=\.\w+$)", "", name)


def without_sheet(label: str) -> str:
    """Return the file's name from the label by which points and faults name one sheet of a workbook.

    >>> without_sheet("runs.xlsx [May]")
    'runs.xlsx'
    """
    return re.sub(r" \[[^\[]*\]$", "", label)


def safe_name(given: PureWindowsPath) -> str:
    """Return the user's name for a file, simplified only if some system or shell would not take it as it is."""
    stem = unicodedata.normalize("NFC", given.stem)
    is_plain = re.fullmatch(r"\w[\w .,()№+-]*", stem) and len(stem) <= _LONGEST_STEM
    first_word = stem.partition(".")[0].strip()
    is_reserved = file_stem(first_word) == f"{first_word}_"  # `file_stem` adds "_" to a Windows device such as CON
    if is_reserved or not is_plain:
        stem = file_stem(stem)
    return stem + given.suffix.lower()
