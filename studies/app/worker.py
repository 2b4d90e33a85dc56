"""A process that waits for one job of the app, does it, and ends."""

import os
import pickle
import signal
import sys
import threading

from ..garbage import collect_less_often
from . import tasks  # noqa: F401 - It is loaded while there is nothing to do.
from .jobs import Reply
from .wording import as_error


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the app, which then ends its workers.
    collect_less_often()
    replies, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # Whatever a library prints must not be taken for a reply.

    def send(reply: str | Reply) -> None:
        with lock:
            try:
                pickle.dump(reply, replies)
                replies.flush()
            except OSError:  # The app is gone, so nobody wants the answer.
                os._exit(1)

    try:
        task = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    try:
        reply = Reply(task(send))
    except Exception as error:
        reply = Reply(error=as_error(error))
    send(reply)


if __name__ == "__main__":
    main()
