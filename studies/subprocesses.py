"""Further processes of frpcal's own, and the pipe through which they answer.

Each is a plain subprocess. Those of `multiprocessing` would run the user's script again unless it has a main guard, and
cannot be started from a daemon process. Requests and replies are pickles. A text before a reply is news of progress.
"""

import io
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from ..core.debugging import is_debugging
from .garbage import collect_less_often

Process = subprocess.Popen[bytes]
#: On Windows, this keeps a process from opening a console of its own.
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def start(module: str, *, in_own_group: bool = False) -> Process:
    """Call the function `serve` of a module in a new process. One `in_own_group` can be ended with all its children."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE if is_debugging() else subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        creationflags=_NO_WINDOW,
        start_new_session=in_own_group,
    )
    if errors := process.stderr:
        process.stderr = None  # It is the thread's to read and to close.
        threading.Thread(target=_pass_on, args=[errors], daemon=True).start()
    return process


def _pass_on(errors: IO[bytes]) -> None:
    """Show what a process writes. If it only inherited standard error, a notebook or a Windows console would not."""
    with io.TextIOWrapper(errors, errors="replace") as lines:
        for line in lines:
            print(line, end="", file=sys.stderr, flush=True)


def ask(process: Process, request: object, on_news: Callable[[str], object]) -> Any:
    """Send a request, and wait for its reply. An empty text only shows that the process is alive."""
    assert process.stdin and process.stdout
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    while isinstance(reply := pickle.load(process.stdout), str):
        if reply:
            on_news(reply)
    return reply


def begin_serving() -> Callable[[object], None]:
    """Set up the new process, and return the function that sends its news and its replies from any thread."""
    collect_less_often()
    replies, sending = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # Whatever a library prints must not be taken for a reply.

    def send(reply: object) -> None:
        message = pickle.dumps(reply, pickle.HIGHEST_PROTOCOL)
        with sending:
            try:
                replies.write(message)
                replies.flush()
            except OSError:  # Whoever asked is gone, so nobody wants the answer.
                os._exit(1)

    return send


def next_request() -> Any:
    return pickle.load(sys.stdin.buffer)
