"""Lets through only the browser that was given the printed address.

Any page that the user visits can send requests to 127.0.0.1, and NiceGUI's websocket accepts every origin, so the
guard stands outside NiceGUI and sees everything first. The token travels in addresses, never in a cookie: a browser
would send a cookie to every other port of this computer too.
"""

from hmac import compare_digest
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_REFUSAL = """Open the whole address that `pneulab app` printed.
Откройте целиком адрес, который напечатала команда `pneulab app`.
Відкрийте повністю адресу, яку надрукувала команда `pneulab app`.
"""
# Vue compiles its templates in the page, which needs eval. Nothing may be fetched from, or sent to, another host.
_POLICY = (
    "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; connect-src 'self' ws://{host}; "
    "form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
)


class Guard:
    """The page is opened as `/?token=TOKEN`. All that it then asks for stands under `/TOKEN/`."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self.app, self.token = app, token
        suffixes = (":80", "") if port == 80 else (f":{port}",)
        self.hosts = {name + suffix for name in ("127.0.0.1", "localhost") for suffix in suffixes}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        host, path = headers.get("host", ""), self._path_behind_token(scope)
        if path is None or host not in self.hosts or set(headers.getlist("origin")) - {f"http://{host}"}:
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})  # before it is accepted, this is a 403
            return await PlainTextResponse(_REFUSAL, status_code=403)(scope, receive, send)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = MutableHeaders(scope=message)
                added["content-security-policy"] = _POLICY.format(host=host)
                added["referrer-policy"] = "same-origin"
                added["x-content-type-options"] = "nosniff"
            await send(message)

        inner = {**scope, "path": path, "headers": list(scope["headers"])}
        MutableHeaders(scope=inner)["x-forwarded-prefix"] = f"/{self.token}"  # NiceGUI puts it before its addresses
        return await self.app(inner, receive, send_with_policy)

    def _path_behind_token(self, scope: Scope) -> str | None:
        first, _, rest = scope["path"].removeprefix("/").partition("/")
        if self._is_token(first):
            return f"/{rest}"
        given = parse_qs(scope["query_string"].decode("latin-1")).get("token", [])
        return scope["path"] if any(map(self._is_token, given)) else None

    def _is_token(self, text: str) -> bool:
        return compare_digest(text.encode("utf-8", "replace"), self.token.encode("ascii"))
