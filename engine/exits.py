"""Making outputs safe before the process ends or is suspended, whatever its graphs are doing."""

import atexit
import contextlib
import functools
import os
import signal
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Protocol

_ENDING_OR_SUSPENDING = (
    "SIGINT",
    "SIGTERM",
    "SIGHUP",
    "SIGQUIT",
    "SIGBREAK",
    "SIGTSTP",
    "SIGUSR1",
    "SIGUSR2",
    "SIGALRM",
    "SIGXCPU",
)
_CONSOLE_KEYS = (0, 1)
"""Windows' codes for Ctrl-C and Ctrl-Break. Its other console events end the process."""


class Guarded(Protocol):
    """An output that would stay on without its process. A signal handler may call these."""

    def hold(self, why: str) -> None:
        """Turn it off and keep it off. This waits for no graph, and only briefly for a device."""

    def release(self) -> None:
        """Take back the latest `hold`."""


guarded: set[Guarded] = set()
"""The outputs that are open in this process."""


@contextlib.contextmanager
def _holding(why: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for output in list(guarded):
            output.hold(why)
            stack.callback(output.release)
        yield


def turn_outputs_off() -> None:
    """End whatever is under way. An output may be turned on again afterwards."""
    with _holding("the run is stopping"):
        pass


def _hold_for_good() -> None:
    for output in list(guarded):
        output.hold("the process is ending")


def _on_signal(number: int, frame: FrameType | None) -> None:
    """Do what the signal would have done, with the outputs off."""
    with _holding("the process was interrupted"):
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)  # it returns only when a suspended process is resumed
        signal.signal(number, _on_signal)


def watch_exits() -> None:
    """Take over those signals that nobody handles or ignores. Their effect stays the same.

    Python lets only the main thread do so. Any thread can have the other exits watched.
    """
    _watch_interpreter()
    with contextlib.suppress(ValueError):  # this is not the main thread
        for name in _ENDING_OR_SUSPENDING:
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _on_signal)


def _on_console_event(event: int) -> bool:
    if event in _CONSOLE_KEYS:
        turn_outputs_off()
    else:
        _hold_for_good()
    return False  # so that the usual handlers follow


@functools.cache
def _watch_interpreter() -> None:
    atexit.register(_hold_for_good)
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        # Windows calls it on a thread of its own, so it also runs while the main one is blocked.
        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(_on_console_event)
        set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
        set_handler(handler, True)
        atexit.register(set_handler, handler, False)  # this also keeps the handler alive
    else:
        os.register_at_fork(after_in_child=guarded.clear)  # they are the parent's
