"""`pneulab ports`: which serial ports there are, and how to declare the device on one."""

from typing import Annotated

import typer

from pneulab.output import terminal
from pneulab.output.terminal import JsonFlag
from pneulab_base.messages import Message

app = typer.Typer()

_LINES_SHOWN = 8  # from each end of what was heard, which shows both a device's greeting and its readings
_LONGEST_SHOWN_LINE = 200  # bytes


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
        _list_ports(as_json)
    else:
        request = send.replace(r"\r", "\r").replace(r"\n", "\n")
        _listen(port, baud, framing.upper() if framing else None, seconds, request, as_json)


def _list_ports(as_json: bool) -> None:
    from rig.instruments.transport.ports import available_ports

    listed = available_ports()
    warnings = []
    if not listed:
        warnings.append(
            Message.warning(
                "no-ports", "No serial port was found. Check the cable and its driver; `pneulab emulate` needs neither."
            )
        )

    def show_table() -> None:
        if listed:
            terminal.table(list(listed[0]), [list(port.values()) for port in listed])

    terminal.finish({"ports": listed, "warnings": warnings}, as_json, show_table)


def _listen(port: str, baud: int | None, framing: str | None, seconds: float, request: str, as_json: bool) -> None:
    from rig.instruments.discovery import discover
    from rig.instruments.discovery.suggestion import suggest
    from rig.instruments.transport.lines import printable

    if baud:
        terminal.tell(f"Listening to {port} for {seconds:g} s at {baud}.")
    else:
        terminal.tell(f"Listening to {port} for {seconds:g} s, and longer if need be.")
    heard = discover(port, baud, framing, seconds, request.encode("utf-8"))
    suggestion = suggest(port, heard, request)
    lines = [printable(line, _LONGEST_SHOWN_LINE) for line in heard.data.splitlines(keepends=True)]

    warnings = list(heard.warnings)
    if suggestion:
        warnings.extend(suggestion.warnings)
    elif heard.is_readable:
        warnings.append(
            Message.warning(
                "port-format-unknown",
                "No whole line of a known format arrived. Listen for more --seconds, or describe it with a `pattern`.",
            )
        )

    def show_lines_and_block() -> None:
        if lines:
            terminal.show("\n".join(_without_middle(lines)))
        if suggestion:
            terminal.show(f"\n# The format: {suggestion.layout}. Paste this into the rig file.\n{suggestion.block}")

    result = {
        "port": port,
        "baud": heard.baud if heard.is_readable else None,
        "framing": heard.framing if heard.is_readable else None,
        "format": suggestion.layout if suggestion else None,
        "block": suggestion.block if suggestion else None,
        "lines": lines,
        "warnings": warnings,
    }
    terminal.finish(result, as_json, show_lines_and_block)


def _without_middle(lines: list[str]) -> list[str]:
    if len(lines) <= 2 * _LINES_SHOWN + 1:
        return lines
    return [*lines[:_LINES_SHOWN], "...", *lines[-_LINES_SHOWN:]]
