"""A cache through which several threads share what they compute from the same samples."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from spectrode.dsp.arrays import Array

_MOST_BYTES = 2**26


class _CachedResult(NamedTuple):
    samples: bytes
    size: int
    """Bytes, of the samples and the result together."""
    result: Future[Array]


class SharedResults:
    """The latest results of one computation. A hit needs the very same samples, so cannot err."""

    def __init__(self) -> None:
        self.users: weakref.WeakSet[object] = weakref.WeakSet()
        """Those who may ask. One that is alone can save itself the trouble."""
        self._cached: OrderedDict[object, _CachedResult] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def share(self, key: object, samples: Array, size: int, compute: Callable[[], Array]) -> Array:
        """What `compute` gives, which takes `size` bytes. The first to bring a `key` computes it.

        A caller waits only for a result that it would otherwise compute itself.
        """
        content = samples.tobytes()
        own = _CachedResult(samples=content, size=size + len(content), result=Future())
        with self._lock:
            cached = self._cached.setdefault(key, own)
            if cached is own:
                self._bytes += own.size
            while self._bytes > _MOST_BYTES and len(self._cached) > 1:
                _, oldest = self._cached.popitem(last=False)
                self._bytes -= oldest.size
        if cached is own:
            try:
                own.result.set_result(compute())
            except BaseException as error:
                own.result.set_exception(error)
        if cached.samples != content:
            return compute()
        return cached.result.result()
