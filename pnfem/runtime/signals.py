"""The signals that ask a job to stop."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def handling_signals(handler: Any) -> Iterator[None]:
    """Give SIGTERM and SIGINT to a handler for a while, if this thread may."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT):
                earlier = signal.signal(number, handler) or signal.SIG_DFL
                restore.callback(signal.signal, number, earlier)
        yield
