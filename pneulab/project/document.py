"""Changes to a rig file or a route file that leave its comments and layout as they were typed.

Each change reads the file anew, so it never undoes what a second tab or an editor has saved meanwhile.
"""

import threading
import time
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pneulab.output.files import write_file, write_keeping
from pneulab.project import toml_edits
from pneulab.project.history import History
from pneulab.project.toml_edits import value_at as value_at  # the forms take it from here, with Document
from pneulab_base.messages import Note
from rig import limits
from rig.errors import DeviceError, InputError
from rig.text.decoding import decode, read_bytes
from rig.text.toml import Keys, parse_toml, strict_toml

_ONE_EDITOR = threading.Lock()  # the columns of a dropped file are guessed and saved in another thread
# Windows cannot replace a file while an analysis or a virus scan reads it, so writing is tried again.
_RETRIES = 5
_SECONDS_BEFORE_RETRY = 0.03
# An edit raises one of these if the file has a value where a table is expected, or has a table in scattered parts.
_EDIT_ERRORS = (TOMLKitError, tomllib.TOMLDecodeError, TypeError, AttributeError, IndexError)


@dataclass(frozen=True)
class Document:
    """A TOML file, which counts as empty until it exists.

    A value is addressed by the keys that lead to it from the top, such as ("materials", "sand", "particle_density").
    An entry of an array of tables is addressed by its index. Letter case does not matter.
    """

    path: Path
    history: History = field(default_factory=History, compare=False, repr=False)

    def text(self) -> str:
        """Read the file's text, in whatever encoding it was saved."""
        return decode(self._bytes(), self.path.name)[0]

    def data(self) -> dict[str, Any]:
        """Read and parse the file."""
        return parse_toml(self.text(), self.path.name)

    def get(self, *keys: str | int, default: Any = None) -> Any:
        """Read one value, or return `default` if the file does not have it."""
        return value_at(self.data(), keys, default)

    def change(self, values: Mapping[Keys, Any]) -> None:
        """Set these values. None removes one, and a dict becomes an inline table."""
        with self._editing() as document:
            for keys, value in values.items():
                if value is None:
                    toml_edits.remove_value(document, keys)
                else:
                    toml_edits.set_value(document, keys, value)

    def add_table(self, *keys: str) -> None:
        """Add an empty section, unless it is there."""
        with self._editing() as document:
            toml_edits.ensure_table(document, keys)

    def add_entry(self, name: str, values: Mapping[str, Any]) -> None:
        """Add one more [[name]] after the others."""
        with self._editing() as document:
            toml_edits.append_entry(document, name, values)

    def swap_entries(self, name: str, first: int, second: int) -> None:
        """Exchange the two entries of [[name]] that have these indices."""
        with self._editing() as document:
            entries = value_at(document, (name,))
            entries[first], entries[second] = entries[second], entries[first]

    def replace(self, text: str, *, was: str) -> None:
        """Save a text that the user has typed over the text `was`, unless the file has changed since."""
        if self.text() != was:
            raise InputError(Note("{name} was changed elsewhere meanwhile. Open it again.", name=self.path.name))
        self._write(text)

    def _bytes(self) -> bytes:
        return read_bytes(self.path, limits.RIG_FILE_BYTES) if self.path.exists() else b""

    @contextmanager
    def _editing(self) -> Iterator[tomlkit.TOMLDocument]:
        """Give the parsed file to be edited, and save it if its new text reads back as what was intended."""
        with _ONE_EDITOR:
            text = self.text()
            parse_toml(text, self.path.name)  # for its error, which names the line
            strict_text = strict_toml(text)
            try:
                document = tomlkit.parse(strict_text)
                yield document
                edited = toml_edits.with_spaced_sections(tomlkit.dumps(document), strict_text)
                reads_back = toml_edits.have_same_values(tomllib.loads(edited), document.unwrap())
            except _EDIT_ERRORS:
                reads_back = False
            if not reads_back:
                name = self.path.name
                raise InputError(Note("This change does not fit how {name} is written. Edit its text.", name=name))
            if edited != text:
                was_repaired = strict_text != text  # lines that the user typed were rewritten, to be valid TOML
                self._write(edited, keep_earlier=was_repaired)

    def _write(self, text: str, *, keep_earlier: bool = False) -> None:
        """Save the text as UTF-8 with the file's own line ends. With `keep_earlier`, a copy of the old file stays."""
        if b"\r" in self._bytes():
            text = text.replace("\n", "\r\n")
        content = text.encode("utf-8", "replace")
        if len(content) > limits.RIG_FILE_BYTES:
            limit = limits.RIG_FILE_BYTES // 1000
            raise InputError(Note("{name} would pass the limit of {limit} kB.", name=self.path.name, limit=limit))
        with self.history.recording(self.path):
            self._write_patiently(write_keeping if keep_earlier else write_file, content)

    def _write_patiently(self, write: Callable[[Path, bytes], object], content: bytes) -> None:
        for _ in range(_RETRIES):
            with suppress(DeviceError):
                write(self.path, content)
                return
            time.sleep(_SECONDS_BEFORE_RETRY)
        write(self.path, content)  # the last try, whose error reaches the user
