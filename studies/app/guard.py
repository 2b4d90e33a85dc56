"""Keeps the app to the browser that was given its address."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

HOST = "127.0.0.1"
_REFUSAL = "This is not the app's whole address. Open the one that frpcal app printed, with its token."
_HEADERS = {
    # The framework compiles its templates in the page, and so needs eval. Nothing may come from elsewhere.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Refuses each page, upload, download and socket that lacks the token, or is under another Host or Origin.

    The token comes in the address first, and then in a cookie, which the page's own scripts cannot read.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._host = HOST if port == 80 else f"{HOST}:{port}"  # A browser leaves out the usual port.
        self._token = secrets.token_urlsafe(24)
        self._cookie = f"frpcal-{port}"  # Cookies are shared between ports, and two apps may run at once.

    @property
    def address(self) -> str:
        return f"http://{self._host}/?token={self._token}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif not self._admits(HTTPConnection(scope)):
            refusal = WebSocketClose() if scope["type"] == "websocket" else PlainTextResponse(_REFUSAL, 403)
            await refusal(scope, receive, send)
        else:
            await self._app(scope, receive, lambda message: send(self._with_headers(message)))

    def _admits(self, request: HTTPConnection) -> bool:
        headers, own_origin = request.headers, f"http://{self._host}"
        if headers.getlist("host") != [self._host] or headers.get("origin", own_origin) != own_origin:
            return False
        if self._is_token(request.query_params.get("token")):
            return True
        # A page on another port of this machine makes the browser send the cookie too, at times without an Origin.
        is_own_page = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        return is_own_page and self._is_token(request.cookies.get(self._cookie))

    def _is_token(self, given: str | None) -> bool:
        return given is not None and secrets.compare_digest(given.encode(), self._token.encode())

    def _with_headers(self, message: Message) -> Message:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
            headers.append("Set-Cookie", f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict")
        return message
