"""Rows that are handed out in other pieces than they came in."""

from collections import deque

import numpy as np

from spectrode.engine.messages import Array


class RowQueue:
    """Holds one array, or several side by side, such as stamps and samples."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[Array, ...]] = deque()

    def add(self, *arrays: Array) -> None:
        self._pieces.append(arrays)

    def take(self, count: int) -> tuple[Array, ...]:
        """The next `count` rows of each array. IndexError if there are not as many."""
        taken = []
        while count:
            piece = self._pieces.popleft()
            if len(piece[0]) > count:
                self._pieces.appendleft(tuple(array[count:] for array in piece))
                piece = tuple(array[:count] for array in piece)
            taken.append(piece)
            count -= len(piece[0])
        if len(taken) == 1:
            return taken[0]
        return tuple(np.concatenate(parts) for parts in zip(*taken, strict=True))
