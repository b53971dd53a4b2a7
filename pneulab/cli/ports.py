"""`pneulab ports`: which serial ports there are, and how to declare the device on one."""

from typing import Annotated

import typer

from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag

app = typer.Typer()

_LINES_SHOWN = 8  # at each end of what was heard: a device's greeting, and its readings


def _list_ports(as_json: bool) -> None:
    from pneulab_base.messages import Message
    from rig.instruments.transport.ports import available_ports

    found = available_ports()
    none = Message.warning(
        "no-ports", "No serial port was found. Check the cable and its driver; `pneulab emulate` needs neither."
    )

    def readable() -> None:
        if found:
            terminal.table(list(found[0]), [list(port.values()) for port in found])

    terminal.finish({"ports": found, "warnings": [] if found else [none]}, as_json, readable)


@app.command()
def ports(
    port: Annotated[str | None, typer.Argument(metavar="[PORT]", help="Listen to this port.")] = None,
    baud: Annotated[int | None, typer.Option(metavar="N", min=1, help="Its speed. Default: find it.")] = None,
    framing: Annotated[
        str | None, typer.Option(metavar="8N1", help="Its data bits, parity and stop bits. Default: find them.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.05, max=3600, help="How long to listen at one speed.")
    ] = 4.0,
    send: Annotated[
        str, typer.Option(metavar="TEXT", help=r"Send this once a second; \r and \n stand for the line ends.")
    ] = "",
    as_json: JsonFlag = False,
) -> None:
    """List the serial ports, or listen to one and print its [[instruments]] block. Nothing is sent without --send."""
    if port is None:
        return _list_ports(as_json)
    from pneulab_base.messages import Message
    from rig.instruments.discovery.listening import discover
    from rig.instruments.discovery.suggestion import suggest
    from rig.instruments.transport.lines import printable

    terminal.tell(f"Listening to {port} for {seconds:g} s" + (f" at {baud}." if baud else ", and longer if need be."))
    request = send.replace(r"\r", "\r").replace(r"\n", "\n")
    heard = discover(port, baud, framing and framing.upper(), seconds, request.encode("utf-8"))
    suggestion = suggest(port, heard, request)
    lines = [printable(line, 200) for line in heard.data.splitlines(keepends=True)]
    warnings = [*heard.warnings, *(suggestion.warnings if suggestion else ())]
    if heard.is_readable and not suggestion:
        warnings.append(
            Message.warning(
                "port-format-unknown",
                "No whole line of a known format arrived. Listen for more --seconds, or describe it with a `pattern`.",
            )
        )

    def readable() -> None:
        if len(lines) > 2 * _LINES_SHOWN + 1:
            terminal.show("\n".join([*lines[:_LINES_SHOWN], "...", *lines[-_LINES_SHOWN:]]))
        elif lines:
            terminal.show("\n".join(lines))
        if suggestion:
            terminal.show(f"\n# The format: {suggestion.layout}. Paste this into the rig file.\n{suggestion.block}")

    result = {
        "port": port,
        "baud": heard.baud if heard.is_readable else None,
        "framing": heard.framing if heard.is_readable else None,
        "format": suggestion and suggestion.layout,
        "block": suggestion and suggestion.block,
        "lines": lines,
        "warnings": warnings,
    }
    terminal.finish(result, as_json, readable)
