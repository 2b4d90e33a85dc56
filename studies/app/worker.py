"""A process that waits for one job of the app, does it, and ends."""

import logging

from ..subprocesses import begin_serving, next_request
from . import tasks  # noqa: F401 - It is loaded while there is nothing to do.
from .jobs import Reply
from .wording import as_error

_log = logging.getLogger(__name__)


def serve() -> None:
    send, task = begin_serving(), next_request()
    try:
        reply = Reply(task(send))
    except Exception as error:
        _log.debug("doing a job of the app", exc_info=True)
        reply = Reply(error=as_error(error))
    send(reply)
