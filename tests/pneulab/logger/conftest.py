import io
import itertools
import os
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

RIG = """\
[pipe]
diameter = "25.4 ± 0.1 mm"
test_length = "2 m"

[venturi]
area_ratio = 0.62
calibration_coefficient = "0.77 ± 1.5 %"

[manometers]
liquid_density = "998.2 kg/m^3"
reading_uncertainty = "0.5 mm"

[fluid]
density = "1.2 kg/m^3"
kinematic_viscosity = "1.5e-5 m^2/s"

[materials.sand]
particle_diameter = "0.37 mm"
particle_density = "2650 kg/m^3"
terminal_velocity = "2.23 m/s"
"""
STREAM = 'port = "COM3"\nbaud = 115200\nprotocol = "stream"\nfields = { dh_venturi = "mm", dh_pipe = "mm" }'
PATIENCE = 90
LOOPBACK = not hasattr(os, "openpty") or bool(os.environ.get("PNEULAB_LOOPBACK"))


def _until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


@pytest.fixture
def until():
    """Wait for a condition, and return its value."""
    return _until


@pytest.fixture
def write_rig(tmp_path):
    def write(*instruments):
        path = tmp_path / "rig.toml"
        path.write_text(RIG + "".join(f"\n[[instruments]]\n{each}\n" for each in instruments), encoding="utf-8")
        return path

    return write


@pytest.fixture
def rig_file(write_rig):
    return write_rig(STREAM)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "series.csv"


class Device:
    """The far end of a cable, under a name that survives unplugging."""

    def __init__(self):
        self._stop, self._thread = threading.Event(), None
        self.plug()

    def stop(self):
        self._stop.set()
        if self._thread:
            self._thread.join()

    def run(self, message, pause=0.005):
        """Send `message`, or what it returns for 0, 1, 2..., again and again."""

        def loop():
            for count in itertools.count():
                if self._stop.wait(pause):
                    return
                self.write(message(count) if callable(message) else message)

        self._thread = threading.Thread(target=loop, daemon=True)
        self._thread.start()
        return self


class PseudoTerminal(Device):
    def __init__(self, link):
        self.link, self.port = link, str(link)
        super().__init__()

    def plug(self):
        import tty

        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.link.symlink_to(os.ttyname(self.slave))
        self._stop.clear()

    def unplug(self):
        self.stop()
        if self.link.is_symlink():
            self.link.unlink()
            os.close(self.master)
            os.close(self.slave)

    def write(self, data):
        while data and not self._stop.is_set():
            if select.select([], [self.master], [], 0.05)[1]:
                with suppress(BlockingIOError):
                    data = data[os.write(self.master, data) :]

    def read(self):
        return os.read(self.master, 4096) if select.select([self.master], [], [], 0)[0] else b""


class Loopback(Device):
    """A serial server on this computer. It talks to whoever connected last, and to no one before that."""

    def __init__(self):
        self._number, self._client, self.connections = 0, None, []
        super().__init__()
        self.port = f"socket://127.0.0.1:{self._number}"

    def plug(self):
        self._server = socket.create_server(("127.0.0.1", self._number))
        self._server.setblocking(False)
        self._number = self._server.getsockname()[1]
        self._stop.clear()

    def unplug(self):
        self.stop()
        for end in (self._server, *self.connections):
            end.close()
        self._client = None

    def _connected(self):
        with suppress(OSError):
            self._client = self._server.accept()[0]
            self.connections.append(self._client)
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._client

    def write(self, data):
        client = self._connected()
        with suppress(OSError):
            while client and data and not self._stop.is_set():
                if select.select([], [client], [], 0.05)[1]:
                    with suppress(BlockingIOError):
                        data = data[client.send(data) :]

    def read(self):
        with suppress(OSError):
            return client.recv(4096) if (client := self._connected()) else b""
        return b""


@pytest.fixture
def new_device(tmp_path):
    """Makes pseudo-terminals; or loopback sockets, where there are none or PNEULAB_LOOPBACK is set."""
    made = []

    def make(loopback=LOOPBACK):
        made.append(Loopback() if loopback else PseudoTerminal(tmp_path / f"tty{len(made)}"))
        return made[-1]

    yield make
    for each in made:
        each.unplug()


@pytest.fixture
def device(new_device):
    return new_device()


class Process(subprocess.Popen):
    """`pneulab` as a process of its own. `heard` is what it has written to standard error so far."""

    def __init__(self, arguments, terminal, **options):
        self.heard, self._seen = "", 0
        self.terminal, theirs = os.openpty() if terminal else os.pipe()
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "40", "PYTHONIOENCODING": "utf-8"}
        super().__init__(
            [sys.executable, "-m", "pneulab", *map(str, arguments)],
            stdin=theirs if terminal else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=theirs,
            env=environment | options.pop("env", {}),
            **options,
        )
        os.close(theirs)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self):
        with suppress(OSError):
            while data := os.read(self.terminal, 65536):
                self.heard += data.decode("utf-8", "replace")

    def expect(self, text):
        """Wait for text that comes after what was last expected."""
        _until(lambda: text in self.heard[self._seen :] or not self._listener.is_alive())
        assert text in self.heard[self._seen :], self.heard[-3000:]
        self._seen = self.heard.index(text, self._seen) + len(text)

    def press(self, keys, then=""):
        self._seen = len(self.heard)
        os.write(self.terminal, keys.encode("utf-8"))
        self.expect(then)

    def finish(self):
        printed = self.communicate(timeout=PATIENCE)[0]
        self._listener.join(PATIENCE)
        assert "Traceback" not in self.heard, self.heard[-3000:]
        return printed


@pytest.fixture
def spawn(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed emulator cannot remove its folder
    started = []

    def start(*arguments, terminal=False, **options):
        if terminal and not hasattr(os, "openpty"):
            pytest.skip("this system has no pseudo-terminals")
        started.append(Process(arguments, terminal, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
        os.close(process.terminal)


@pytest.fixture
def typed(cli, rig_file, out, monkeypatch):
    """Run `log --manual` with this text, or these bytes, as its standard input."""

    def run(text, *options):
        data = text if isinstance(text, bytes) else text.encode("utf-8")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"))
        return cli("log", rig_file, "--out", out, "--manual", "--json", *options)

    return run
