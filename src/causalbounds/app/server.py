"""The workbench on a port of this computer."""

import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

import causalbounds as cb
from causalbounds.app.folder import Folder
from causalbounds.app.guard import LOOPBACK, Guard
from causalbounds.app.routes import Workbench

_LAST_REQUESTS_SECONDS = 2  # For an upload or a download that is under way at Ctrl-C.


class Server(uvicorn.Server):
    """`address` has the token. `run()` serves until Ctrl-C, or until `should_exit` is set."""

    def __init__(self, workbench: Workbench, listener: socket.socket) -> None:
        token, port = secrets.token_urlsafe(32), listener.getsockname()[1]
        self.address = f"http://{LOOPBACK}:{port}/?token={token}"
        self.workbench, self.listener = workbench, listener
        config = uvicorn.Config(
            Guard(workbench.application(), token, port),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,  # It would hold the token.
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_LAST_REQUESTS_SECONDS,
        )
        super().__init__(config)

    def run(self, sockets: list[socket.socket] | None = None) -> None:
        super().run(sockets or [self.listener])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.workbench.close()  # First, since a request for answers lasts as long as its task.
        await super().shutdown(sockets)


@contextmanager
def listening(port: int, named: list[Path]) -> Iterator[Server]:
    """A server on `port`, or on a free one if that is 0. Its uploads are deleted afterwards."""
    with (
        _listener(port) as listener,
        tempfile.TemporaryDirectory(prefix="causalbounds-", ignore_cleanup_errors=True) as folder,
    ):
        workbench = Workbench(Folder(Path(folder)), named)
        try:
            workbench.workers["solve"].warm_up()
            yield Server(workbench, listener)
        finally:
            workbench.close()


def _listener(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise cb.CausalBoundsError(f"--port must lie between 0 and 65535, not {port}.")
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise cb.CausalBoundsError(
            f"Cannot listen on port {port}: {str(error.strerror).partition(' (')[0]}. "
            "Choose another with --port, or leave it out."
        ) from None
