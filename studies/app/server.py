"""Starts the app on this machine alone."""

import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from types import FrameType

import platformdirs
import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from ...core.errors import InputError
from . import downloads
from .guard import HOST, Guard
from .page.frame import build_page
from .workspace import Workspace

#: A laptop that wakes, or a busy one, has this long to find its page again before the page is built afresh.
_RECONNECT_SECONDS = 30


def serve(port: int | None, *, open_browser: bool, say: Callable[[str], None]) -> None:
    """Serve the app until it is interrupted. Without a `port`, any free one is taken."""
    home = platformdirs.user_data_path("frpcal", appauthor=False)
    with (
        _listening(port) as listener,
        tempfile.TemporaryDirectory(prefix="frpcal-app-", ignore_cleanup_errors=True) as scratch,
        closing(Workspace(Path(scratch), home)) as workspace,
    ):
        site = FastAPI(openapi_url=None)
        site.include_router(downloads.routes(workspace))
        ui.page("/", response_timeout=_RECONNECT_SECONDS)(lambda: build_page(workspace))
        ui.run_with(
            site,
            title="frpcal",
            favicon="φ",
            language="en-US",
            tailwind=False,
            reconnect_timeout=_RECONNECT_SECONDS,
            gzip_middleware_factory=None,
            show_welcome_message=False,
        )
        guard = Guard(site, listener.getsockname()[1])

        def announce() -> None:
            say(f"frpcal is at {guard.address}\nKeep this window open while you work. Press Ctrl-C here to stop.")
            if open_browser:  # Some browsers do not return until they are closed.
                threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()

        app.on_startup(announce)
        config = uvicorn.Config(guard, log_level="error", proxy_headers=False, timeout_graceful_shutdown=1)
        with suppress(KeyboardInterrupt):
            _AppServer(config, workspace, say).run([listener])


class _AppServer(uvicorn.Server):
    """Asks before Ctrl-C drops a run. People also press it to copy the address."""

    def __init__(self, config: uvicorn.Config, workspace: Workspace, say: Callable[[str], None]) -> None:
        super().__init__(config)
        self._runs, self._say = workspace.runs, say
        self._asked_about: object = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if sig == signal.SIGINT and (running := self._runs.running) and running is not self._asked_about:
            self._asked_about = running
            self._say("A run is in progress. Press Ctrl-C again to drop it and stop the app.")
        else:
            super().handle_exit(sig, frame)


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        # The system's own words, since Windows numbers the errors of sockets in a way that os.strerror does not know.
        reason = (error.strerror or str(error)).partition(" (while attempting to bind")[0]
        raise InputError(
            f"the port {port} cannot be used ({reason})",
            place="--port",
            remedy="Give another, or leave the option out to take a free one.",
        ) from None
