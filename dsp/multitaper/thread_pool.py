"""Threads that run one kernel on several shares of the work.

Numba's own `parallel=True` aborts under concurrent calls on some of its threading layers, and a
`ThreadPoolExecutor` costs as much per call as a whole frame.
"""

import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, NamedTuple


class _Job(NamedTuple):
    function: Callable[..., Any]
    arguments: Sequence[Any]


def _work(jobs: "SimpleQueue[_Job | None]", done: "SimpleQueue[Exception | None]") -> None:
    """Do jobs until None comes. For each, report its error, or None."""
    for job in iter(jobs.get, None):
        try:
            job.function(*job.arguments)
        except Exception as error:
            done.put(error)
        else:
            done.put(None)


class ThreadPool:
    """Threads that work beside the caller's own. They end when this object goes."""

    def __init__(self, workers: int) -> None:
        self._done: SimpleQueue[Exception | None] = SimpleQueue()
        self._queues: list[SimpleQueue[_Job | None]] = [SimpleQueue() for _ in range(workers)]
        for jobs in self._queues:
            threading.Thread(target=_work, args=(jobs, self._done), daemon=True).start()
            weakref.finalize(self, jobs.put, None)

    def run(self, function: Callable[..., Any], shares: Sequence[Sequence[Any]]) -> None:
        """Call `function` with each share's arguments: the first here, and one on each worker.

        It returns, or raises the first error, only when all have finished.
        """
        for jobs, arguments in zip(self._queues, shares[1:], strict=True):
            jobs.put(_Job(function, arguments))
        try:
            function(*shares[0])
        finally:
            errors = [self._done.get() for _ in self._queues]
        for error in errors:
            if error is not None:
                raise error
