"""Who may talk to the app, and what it may touch. Every request here goes to the app that the tests started."""

import http.client
import json
import socket
import subprocess
import sys
from urllib.parse import quote, urlsplit

import psutil
import pytest

from rig import limits

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
SHEET = b"velocity [m/s],dp_pipe [Pa]\n10,50\n"


@pytest.fixture
def ask(address, folder):
    """One request. In its path and headers TOKEN and PORT stand for the app's own."""
    parts = urlsplit(address)

    def filled(text):
        return text.replace("TOKEN", parts.query.removeprefix("token=")).replace("PORT", str(parts.port))

    def request(path, headers=(), body=None):
        connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=90)
        try:
            headers = {name: filled(value) for name, value in dict(headers).items()}
            connection.request("GET" if body is None else "POST", filled(path), body, headers)
            reply = connection.getresponse()
            reply.content = b"" if reply.status == 101 else reply.read()
            return reply
        finally:
            connection.close()

    return request


def test_the_printed_address_opens_the_app_and_sets_no_cookie(address, ask):
    assert urlsplit(address).hostname == "127.0.0.1"
    reply = ask("/?token=TOKEN")
    assert reply.status == 200 and not reply.getheader("set-cookie")
    assert "default-src 'self'" in reply.getheader("content-security-policy")


def test_it_listens_on_the_loopback_interface_only(address, ask):
    ask("/?token=TOKEN")
    listening = [each.laddr for each in psutil.net_connections("tcp") if each.status == "LISTEN"]
    assert [each.ip for each in listening if each.port == urlsplit(address).port] == ["127.0.0.1"]


@pytest.mark.parametrize(
    ("path", "headers", "body", "accepted"),
    [
        ("/?screen=rig", {}, None, 200),
        ("/favicon.ico?", {}, None, 200),
        (SOCKET + "polling", {}, None, 200),
        (SOCKET + "websocket", UPGRADE, None, 101),
        ("/sheets?name=a.csv", {}, SHEET, 200),
    ],
)
def test_every_door_needs_the_token_and_our_own_host_and_origin(ask, folder, path, headers, body, accepted):
    for token in ("", "/wrong", "/TOKENx", "/%D0%B6"):
        assert ask(token + path, headers, body).status == 403
        assert ask(f"{path}&token={token[1:]}", headers, body).status == 403
    for foreign in (
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "example.invalid:PORT"},
        {"Host": "example.invalid:PORT", "Origin": "http://example.invalid:PORT"},
    ):
        assert ask("/TOKEN" + path, headers | foreign, body).status == 403, foreign
    assert not list(folder.iterdir())
    assert ask("/TOKEN" + path, headers | {"Origin": "http://127.0.0.1:PORT"}, body).status == accepted


def test_no_address_serves_the_folders_files(ask, folder):
    (folder / "rig.toml").write_text("# private", "utf-8")
    for path in ("rig.toml", "docs", "openapi.json"):
        assert ask(f"/TOKEN/{path}").status == 404


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("../outside.csv", "outside.csv"),
        ("..\\..\\outside.csv", "outside.csv"),
        ("C:outside.csv", "outside.csv"),
        ("CON.csv", "CON_.csv"),
        ('<b>"x".CSV', "b-x.csv"),
        ("опыт №1 (вода).csv", "опыт №1 (вода).csv"),
    ],
)
def test_a_dropped_file_stays_in_the_folder(ask, folder, given, kept):
    assert json.loads(ask(f"/TOKEN/sheets?name={quote(given)}", body=SHEET).content)["name"] == kept
    assert [path.name for path in folder.iterdir()] == [kept]
    assert not (folder.parent / "outside.csv").exists()


def test_a_file_past_the_readers_limit_is_refused_before_it_is_sent(ask, folder):
    reply = ask("/TOKEN/sheets?name=a.csv", {"Content-Length": str(limits.FILE_BYTES + 1)}, body=b"")
    assert reply.status == 400 and "larger than the limit" in json.loads(reply.content)["fault"]
    assert "not a sheet" in json.loads(ask("/TOKEN/sheets?name=rig.toml", body=SHEET).content)["fault"]
    assert not list(folder.iterdir())


def test_a_port_in_use_is_a_fault_of_the_device(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("app", tmp_path, "--no-browser", "--port", taken.getsockname()[1])
    assert outcome.code == 1 and "--port" in outcome.err and not outcome.out


def test_no_other_command_loads_the_apps_libraries():
    script = "import sys, pneulab.cli, pneulab.api; assert not {'nicegui', 'fastapi', 'tomlkit'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
