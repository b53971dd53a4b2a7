"""The web server, which listens on this computer only, behind the guard."""

import os
import secrets
import socket
import tempfile
from contextlib import suppress
from pathlib import Path

from pneulab.project.folder import Folder
from pneulab_base.messages import Note
from rig.errors import DeviceError

_HOST = "127.0.0.1"
_RECONNECT_SECONDS = 60.0  # a long fit may keep the server from answering a ping, and the page must outlive that


class Server:
    """The app's server. It holds its port from the start, so `address` may be opened while `run` is still loading."""

    def __init__(self, folder: Path, port: int) -> None:
        self.folder = Folder(folder)
        try:
            self._socket = socket.create_server((_HOST, port))
        except OSError as error:
            refusal = Note("Port {port} cannot be used. Choose another, or leave out --port.", port=port)
            raise DeviceError(refusal) from error
        self._port = self._socket.getsockname()[1]
        self._token = secrets.token_hex(16)
        self.address = f"http://{_HOST}:{self._port}/?token={self._token}"

    def run(self) -> None:
        """Serve until Ctrl-C."""
        self._confine_libraries()  # they read these settings when they are imported
        import uvicorn
        from fastapi import FastAPI
        from nicegui import ui

        from pneulab.app.guard import Guard
        from pneulab.app.site import Site

        site = Site(self.folder)
        api = FastAPI(openapi_url=None)  # its pages of documentation load scripts from the network
        site.attach(api)
        ui.run_with(
            api,
            title="pneulab",
            favicon=Path(__file__).with_name("static") / "icon.svg",
            tailwind=False,
            binding_refresh_interval=None,
            reconnect_timeout=_RECONNECT_SECONDS,
            gzip_middleware_factory=None,
        )
        config = uvicorn.Config(
            Guard(api, self._port, self._token),
            ws="wsproto",
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        with self._socket, suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([self._socket])

    def _confine_libraries(self) -> None:
        """Keep the libraries from storing or sending anything outside the project's folder."""
        os.environ["NICEGUI_STORAGE_PATH"] = str(self.folder.path / ".nicegui")  # or it is in the current directory
        os.environ.pop("NICEGUI_REDIS_URL", None)
        os.environ["OTEL_SDK_DISABLED"] = "true"  # or FastAPI sends traces wherever the environment says
        tempfile.tempdir = str(self.folder.path)  # openpyxl writes each sheet of a workbook to a temporary file first
