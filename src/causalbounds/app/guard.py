"""Who may talk to the workbench: the holder of its token, from its own page.

Any web page can make a browser send requests to this computer. The token stops other users and
programs, `Origin` stops other pages, and `Host` stops a foreign name that resolves to loopback.
"""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Refuses every other request, and gives a cookie in exchange for the token."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        suffix = "" if port == 80 else f":{port}"  # Browsers leave out the default port.
        self._hosts = {LOOPBACK + suffix, "localhost" + suffix}
        self._cookie = f"causalbounds_{port}"  # Two workbenches share one jar of cookies.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._refusal(request)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if not refusal and "token" in request.query_params:
                    cookie = f"{self._cookie}={self._token}; HttpOnly; SameSite=Strict; Path=/"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        respond = PlainTextResponse(refusal, 403) if refusal else self._app
        await respond(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> str | None:
        hosts = request.headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "The workbench answers only at the address that it printed."
        if any(origin != f"http://{hosts[0]}" for origin in request.headers.getlist("origin")):
            return "The workbench answers only its own page."
        offered = request.query_params.get("token") or request.cookies.get(self._cookie, "")
        if not secrets.compare_digest(offered.encode(errors="replace"), self._token.encode()):
            return "Open the whole address that `causalbounds app` printed, with its token."
        return None
