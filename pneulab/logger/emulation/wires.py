"""The emulator's end of a cable: a pseudo-terminal or a loopback socket. Neither ever blocks."""

import os
import socket
import sys
import tempfile
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from rig.instruments.declaration.model import SIMULATED


class Wire(ABC):
    """`port` is what a logger opens. It stays the same across unplugging."""

    port: str
    _unsent = b""

    def send(self, data: bytes) -> None:
        """Send, or drop the whole message if nobody has read the last one."""
        self._unsent = self._unsent or data
        with suppress(OSError):
            self._unsent = self._unsent[self._write(self._unsent) :]

    @abstractmethod
    def _write(self, data: bytes) -> int: ...

    @abstractmethod
    def receive(self) -> bytes: ...

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    def close(self) -> None:
        self.unplug()


class Loopback(Wire):
    def __init__(self) -> None:
        self._number = 0
        self._client: socket.socket | None = None
        self.plug()
        self.port = f"socket://127.0.0.1:{self._number}/{SIMULATED}"

    def plug(self) -> None:
        self._server = socket.create_server(("127.0.0.1", self._number))
        self._server.setblocking(False)
        self._number = self._server.getsockname()[1]

    def unplug(self) -> None:
        self._server.close()
        self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._unsent = None, b""

    def _write(self, data: bytes) -> int:
        return self._client.send(data) if self._client else len(data)

    def receive(self) -> bytes:
        with suppress(BlockingIOError):
            if not self._client:
                self._client = self._server.accept()[0]
                self._client.setblocking(False)
            with suppress(ConnectionError):
                if data := self._client.recv(4096):
                    return data
            self._hang_up()
        return b""


if sys.platform != "win32":
    import tty

    class PseudoTerminal(Wire):
        def __init__(self) -> None:
            self._link = Path(tempfile.mkdtemp(prefix=f"{SIMULATED}-")) / "port"
            self.port = str(self._link)
            self.plug()

        def plug(self) -> None:
            self._ends = list(os.openpty())
            tty.setraw(self._ends[1])
            os.set_blocking(self._ends[0], False)
            self._link.symlink_to(os.ttyname(self._ends[1]))

        def unplug(self) -> None:
            self._link.unlink(missing_ok=True)
            self._unsent = b""
            while self._ends:
                os.close(self._ends.pop())

        def close(self) -> None:
            self.unplug()
            self._link.parent.rmdir()

        def _write(self, data: bytes) -> int:
            return os.write(self._ends[0], data)

        def receive(self) -> bytes:
            with suppress(OSError):
                return os.read(self._ends[0], 4096)
            return b""


def new_wire(loopback: bool) -> Wire:
    """A pseudo-terminal, unless a socket is wanted or the system has none."""
    if sys.platform != "win32" and not loopback:
        return PseudoTerminal()
    return Loopback()
