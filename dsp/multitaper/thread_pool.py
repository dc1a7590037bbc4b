"""Threads that run one kernel on several shares of the work.

Numba's own `parallel=True` aborts under concurrent calls on some of its threading layers, and a
`ThreadPoolExecutor` costs as much per call as a whole frame.
"""

import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

_Job = tuple[Callable[..., Any], Sequence[Any]]


def _work(jobs: "SimpleQueue[_Job | None]", done: "SimpleQueue[Exception | None]") -> None:
    for function, arguments in iter(jobs.get, None):
        try:
            function(*arguments)
        except Exception as error:
            done.put(error)
        else:
            done.put(None)


class Crew:
    """Helper threads, which end when this object goes."""

    def __init__(self, helpers: int) -> None:
        self._done: SimpleQueue[Exception | None] = SimpleQueue()
        self._jobs: list[SimpleQueue[_Job | None]] = [SimpleQueue() for _ in range(helpers)]
        for jobs in self._jobs:
            threading.Thread(target=_work, args=(jobs, self._done), daemon=True).start()
            weakref.finalize(self, jobs.put, None)

    def run(
        self, function: Callable[..., Any], shares: Sequence[Sequence[Any]], together: bool
    ) -> None:
        """Call `function` with each share's arguments: the first here, and one on each helper.

        Unless `together`, the work is too small to wake anyone for, and all of it is done here.
        """
        if not together:
            for arguments in shares:
                function(*arguments)
            return
        for jobs, arguments in zip(self._jobs, shares[1:], strict=True):
            jobs.put((function, arguments))
        try:
            function(*shares[0])
        finally:
            errors = [self._done.get() for _ in self._jobs]
        for error in filter(None, errors):
            raise error
