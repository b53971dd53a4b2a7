"""The emulator's end of a cable: a pseudo-terminal or a loopback socket. Neither ever blocks."""

import os
import socket
import sys
import tempfile
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from rig.instruments.declaration.model import SIMULATED

_MOST_BYTES_PER_READ = 4096  # far more than the requests that can arrive between two reads


class Wire(ABC):
    """A connection that a logger opens under the name `port`. The name stays the same after it is unplugged."""

    port: str
    _unsent = b""

    def send(self, data: bytes) -> None:
        """Send a message. If the last one is still partly unsent because nobody reads, drop this one whole."""
        if not self._unsent:
            self._unsent = data
        with suppress(OSError):
            written = self._write(self._unsent)
            self._unsent = self._unsent[written:]

    @abstractmethod
    def _write(self, data: bytes) -> int:
        """Write as many of the bytes as fit, and return their number."""

    @abstractmethod
    def receive(self) -> bytes:
        """Return the bytes that the logger has sent since the last call."""

    @abstractmethod
    def plug(self) -> None:
        """Make the port appear."""

    @abstractmethod
    def unplug(self) -> None:
        """Make the port vanish, as when a cable is pulled out."""

    def close(self) -> None:
        """Remove the port for good."""
        self.unplug()


class Loopback(Wire):
    """A TCP server on this computer, which serves one logger at a time."""

    def __init__(self) -> None:
        self._tcp_port = 0  # The system chooses a free one.
        self._client: socket.socket | None = None
        self.plug()
        self.port = f"socket://127.0.0.1:{self._tcp_port}/{SIMULATED}"

    def plug(self) -> None:
        """Start listening, on the same TCP port as before."""
        self._server = socket.create_server(("127.0.0.1", self._tcp_port))
        self._server.setblocking(False)
        _, self._tcp_port = self._server.getsockname()

    def unplug(self) -> None:
        """Stop listening, and disconnect the logger."""
        self._server.close()
        self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._unsent = b""

    def _write(self, data: bytes) -> int:
        if self._client is None:
            return len(data)  # With nobody connected the bytes are lost, as on a real line.
        return self._client.send(data)

    def receive(self) -> bytes:
        """Accept a logger that is connecting, and return the bytes that it has sent."""
        try:
            if self._client is None:
                self._client, _ = self._server.accept()
                self._client.setblocking(False)
            data = self._client.recv(_MOST_BYTES_PER_READ)
        except BlockingIOError:  # Nobody is connecting, or nothing has arrived.
            return b""
        except ConnectionError:
            data = b""
        if not data:  # The logger has closed its end.
            self._hang_up()
        return data


if sys.platform != "win32":
    import tty

    class PseudoTerminal(Wire):
        """A pseudo-terminal behind a symbolic link. The link keeps its name when the terminal is replaced."""

        def __init__(self) -> None:
            self._link = Path(tempfile.mkdtemp(prefix=f"{SIMULATED}-")) / "port"
            self.port = str(self._link)
            self._is_plugged = False
            self.plug()

        def plug(self) -> None:
            """Open a new pseudo-terminal, and point the link at it."""
            self._device_end, self._logger_end = os.openpty()
            self._is_plugged = True
            tty.setraw(self._logger_end)
            os.set_blocking(self._device_end, False)
            self._link.symlink_to(os.ttyname(self._logger_end))

        def unplug(self) -> None:
            """Remove the link, and close the pseudo-terminal."""
            self._link.unlink(missing_ok=True)
            self._unsent = b""
            if self._is_plugged:
                self._is_plugged = False
                os.close(self._logger_end)
                os.close(self._device_end)

        def close(self) -> None:
            """Unplug, and remove the link's folder."""
            self.unplug()
            self._link.parent.rmdir()

        def _write(self, data: bytes) -> int:
            return os.write(self._device_end, data)

        def receive(self) -> bytes:
            """Return the bytes that the logger has sent since the last call."""
            try:
                return os.read(self._device_end, _MOST_BYTES_PER_READ)
            except OSError:  # Nothing has arrived.
                return b""


def new_wire(loopback: bool) -> Wire:
    """Open a pseudo-terminal, or a loopback socket if one is asked for or the system has no pseudo-terminals."""
    if sys.platform != "win32" and not loopback:
        return PseudoTerminal()
    return Loopback()
