"""The command that does the whole job in a browser."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pneulab.output import terminal

app = typer.Typer()


@app.command("app")
def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Holds the rig file, the readings and the results.")
    ] = Path(),
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address to open.")] = False,
) -> None:
    """Do the whole job in a browser, on this computer: readings, rig, results, logging and design."""
    import threading
    import webbrowser

    from pneulab.app.server import Server

    server = Server(folder, port)
    terminal.tell(f"pneulab works in {server.folder.path}. Open this address in a browser; Ctrl-C stops it.")
    terminal.show(server.address)
    sys.stdout.flush()
    if not no_browser:  # in a thread, because some launchers return only when the page has loaded
        threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
    server.run()
