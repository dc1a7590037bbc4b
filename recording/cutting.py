"""Cutting the long messages of a run over files, so that a replay can drive outputs on time."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spectrode.engine.config.wiring import Port
from spectrode.engine.messages import Message
from spectrode.recording.steps import End, Send
from spectrode.recording.turns import Turn

PIECE = 0.01
"""Seconds of the wall clock between two pieces of a stream."""


class Piece(NamedTuple):
    time: float
    turn: Turn
    message: Message | None


class _Queued(NamedTuple):
    time: float
    order: int
    """Of its turn on the tape."""
    piece: Piece
    rest: Iterator[Piece]


class Cutter:
    """Takes turns in the order of the tape, and gives their pieces in order of time."""

    def __init__(self, seconds: float) -> None:
        """A piece covers so many `seconds` of its stream."""
        self._seconds = seconds
        self._queue: list[_Queued] = []
        self._order = itertools.count()
        self._untils: dict[Port, float] = {}
        self._longest = 0.0
        """The most seconds that one message has covered."""

    def add(self, turn: Turn, message: Message | None) -> Iterator[Piece]:
        """The pieces that no later turn can come before."""
        self._enqueue(next(self._order), self._pieces(turn, message))
        # Sources that are merged wait for each other, so they are at most a message apart.
        return self.up_to(max(self._untils.values(), default=-math.inf) - 2 * self._longest)

    def up_to(self, time: float) -> Iterator[Piece]:
        while self._queue and self._queue[0].time <= time:
            first = heapq.heappop(self._queue)
            self._enqueue(first.order, first.rest)
            yield first.piece

    def _enqueue(self, order: int, pieces: Iterator[Piece]) -> None:
        if (piece := next(pieces, None)) is not None:
            heapq.heappush(self._queue, _Queued(piece.time, order, piece, pieces))

    def _pieces(self, turn: Turn, message: Message | None) -> Iterator[Piece]:
        step = turn.step
        if not isinstance(step, Send):
            untils = [
                until
                for port, until in self._untils.items()
                if not isinstance(step, End) or port.node == step.source
            ]
            return iter([Piece(max(untils, default=-math.inf), turn, message)])
        assert message is not None
        start = self._untils.get(step.source_port, -math.inf)
        if math.isfinite(step.since):
            start = max(start, step.since)
        self._untils[step.source_port] = step.until
        if not math.isfinite(step.until - start):
            return iter([Piece(step.until, turn, message)])
        self._longest = max(self._longest, step.until - start)
        return self._cut(turn, message, start)

    def _cut(self, turn: Turn, message: Message, start: float) -> Iterator[Piece]:
        """The first piece has the gap and the details."""
        count = max(1, round((message.until - start) / self._seconds))
        first_row = 0
        for index in range(1, count + 1):
            until = message.until
            stop_row = len(message)
            if index < count:
                until = start + index * self._seconds
                stop_row = int(np.searchsorted(message.times, until, side="right"))
            part = message.take(slice(first_row, stop_row))
            part.stamped(message.since, until, gap=message.gap and index == 1, arrived=0.0)
            yield Piece(until, turn if index == 1 else Turn(turn.step), part)
            first_row = stop_row
