"""Keeping log handlers off the threads of a run, since any of them may be slow or stuck."""

import asyncio
import contextlib
import copy
import logging
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from typing import NamedTuple

log = logging.getLogger("spectrode")

_MOST_RECORDS = 50_000
"""What may wait for the handlers. Beyond that the oldest record goes."""
_ALSO_RELAYED = ("asyncio", "py.warnings")
"""Loggers of others that the threads of a run write to."""


class _Entry(NamedTuple):
    logger: logging.Logger
    record: logging.LogRecord


class _Mark(NamedTuple):
    records: int
    reached: Callable[[], object]
    """Called once so many records have been handled or dropped."""


class _Relay:
    """A thread that calls the handlers of some loggers, in the order of their records.

    It stands in for `Logger.callHandlers`, so levels and filters still apply at once, and each
    handler gets what it would have got.
    """

    def __init__(self) -> None:
        self.users = 0
        self._loggers: set[logging.Logger] = set()
        self._changed = threading.Condition()  # reentrant, since a signal handler may log
        self._entries: deque[_Entry] = deque()
        self._marks: deque[_Mark] = deque()
        self._put_count = 0
        self._done_count = 0
        self._lost = 0
        """The dropped records of which the handlers have not been told."""
        self._is_closed = False
        threading.Thread(target=self._work, name="spectrode-log", daemon=True).start()

    def take_over(self, loggers: Iterable[logging.Logger]) -> None:
        for logger in loggers:
            if "callHandlers" not in vars(logger):
                vars(logger)["callHandlers"] = partial(self._put, logger)
                self._loggers.add(logger)

    def close(self) -> None:
        """Give the loggers back. What is queued is still handled."""
        for logger in self._loggers:
            del vars(logger)["callHandlers"]
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    async def caught_up(self) -> None:
        """Wait until the handlers have had all that is queued now."""
        reached = asyncio.Event()
        with self._changed:
            if self._done_count == self._put_count:
                return
            wake = partial(asyncio.get_running_loop().call_soon_threadsafe, reached.set)
            self._marks.append(_Mark(self._put_count, wake))
        await reached.wait()

    def _put(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple):
            record.args = tuple(map(_as_it_is_now, record.args))
        else:
            record.args = copy.copy(record.args)
        with self._changed:
            if len(self._entries) >= _MOST_RECORDS:
                self._entries.popleft()
                self._lost += 1
            self._entries.append(_Entry(logger, record))
            self._put_count += 1
            self._changed.notify()

    def _work(self) -> None:
        while True:
            with self._changed:
                while not self._entries:
                    if self._is_closed:
                        return
                    self._changed.wait()
                entry = self._entries.popleft()
                lost = self._lost
                self._lost = 0
            if lost:
                _handle(log, _record_of_loss(lost))
            _handle(*entry)
            self._note_done(lost + 1)

    def _note_done(self, count: int) -> None:
        with self._changed:
            self._done_count += count
            while self._marks and self._marks[0].records <= self._done_count:
                with contextlib.suppress(RuntimeError):  # that run is over
                    self._marks.popleft().reached()


def _as_it_is_now(argument: object) -> object:
    return copy.copy(argument) if isinstance(argument, list | dict | set) else argument


def _record_of_loss(count: int) -> logging.LogRecord:
    text = "%d log lines were lost, since the log was not being taken"
    return log.makeRecord(log.name, logging.WARNING, __file__, 0, text, (count,), None)


def _handle(logger: logging.Logger, record: logging.LogRecord) -> None:
    """A handler that fails, or exits at a closed pipe as Rich's does, costs only that record."""
    with contextlib.suppress(Exception, SystemExit):
        type(logger).callHandlers(logger, record)


def _standing_loggers() -> list[logging.Logger]:
    names = list(logging.root.manager.loggerDict)
    own = [name for name in names if name.startswith(log.name)]
    return [logging.getLogger(name) for name in (*own, *_ALSO_RELAYED)]


class _SharedRelay:
    """Graphs that run at the same time share loggers, and so one relay."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._relay: _Relay | None = None

    @contextlib.asynccontextmanager
    async def relaying(self, loggers: Iterable[logging.Logger]) -> AsyncIterator[None]:
        """Inside the block, neither these loggers nor Spectrode's wait. Its end waits for them."""
        with self._lock:
            relay = self._relay or _Relay()
            self._relay = relay
            relay.users += 1
            plain = [logger for logger in loggers if isinstance(logger, logging.Logger)]
            relay.take_over([*plain, *_standing_loggers()])
        try:
            yield
        finally:
            try:
                await relay.caught_up()
            finally:
                self._leave(relay)

    def _leave(self, relay: _Relay) -> None:
        with self._lock:
            relay.users -= 1
            if not relay.users:
                relay.close()
                self._relay = None


relaying_logs = _SharedRelay().relaying
