"""The guard that lets through only the browser that was given the printed address.

Any page that the user visits can send requests to 127.0.0.1, and NiceGUI's websocket accepts every origin, so the
guard stands outside NiceGUI and sees everything first. The token travels in addresses, never in a cookie: a browser
would send a cookie to every other port of this computer too.
"""

from hmac import compare_digest
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HOST_NAMES = ("127.0.0.1", "localhost")
# A refused request has not chosen a language, so it is answered in all three.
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
    """ASGI middleware that checks each request's token, host and origin.

    The page is opened as `/?token=TOKEN`. Everything that it then asks for stands under `/TOKEN/`.
    """

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app = app
        self._token = token
        self._hosts = {f"{name}:{port}" for name in _HOST_NAMES}
        if port == 80:  # a browser leaves the default port out
            self._hosts.update(_HOST_NAMES)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":  # the server's own start and stop, not a request
            await self._app(scope, receive, send)
            return
        path = self._path_without_token(scope)
        if path is not None and self._is_from_our_page(Headers(scope=scope)):
            await self._pass_on(scope, path, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the socket is accepted, this is a 403
        else:
            await PlainTextResponse(_REFUSAL, status_code=403)(scope, receive, send)

    def _is_from_our_page(self, headers: Headers) -> bool:
        host = headers.get("host", "")
        return host in self._hosts and all(origin == f"http://{host}" for origin in headers.getlist("origin"))

    def _path_without_token(self, scope: Scope) -> str | None:
        """Return the path that the app should see, or None if the request does not have the token."""
        first_part, _, rest = scope["path"].removeprefix("/").partition("/")
        if self._is_token(first_part):
            return f"/{rest}"
        query = parse_qs(scope["query_string"].decode("latin-1"))
        if any(self._is_token(given) for given in query.get("token", [])):
            return scope["path"]
        return None

    def _is_token(self, text: str) -> bool:
        return compare_digest(text.encode("utf-8", "replace"), self._token.encode("ascii"))

    async def _pass_on(self, scope: Scope, path: str, receive: Receive, send: Send) -> None:
        """Hand the request to the app, and add the security headers to its response."""
        host = Headers(scope=scope)["host"]

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["content-security-policy"] = _POLICY.format(host=host)
                headers["referrer-policy"] = "same-origin"
                headers["x-content-type-options"] = "nosniff"
            await send(message)

        inner = {**scope, "path": path, "headers": list(scope["headers"])}
        MutableHeaders(scope=inner)["x-forwarded-prefix"] = f"/{self._token}"  # NiceGUI puts it before its addresses
        await self._app(inner, receive, send_with_policy)
