"""One claim under one condition, and how often it is wrong there."""

import importlib
import logging
import pkgutil
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.error_rates import claims
from spectrode.nodes._shared.validity import OUT_OF_RANGE

MOST_ERRORS = 0.065
"""At a nominal 5%."""
_NEARLY_ALL = 0.9


@dataclass(frozen=True, kw_only=True)
class Condition:
    node: str
    claim: str
    """Such as "jackknife interval"."""
    situation: str
    """Such as "1/f noise, 5 trials, no coherence"."""
    draw: Callable[[np.random.Generator], ArrayLike]
    """Runs the node once, at a nominal 5%, and says of each of its claims whether it was wrong."""
    draws: int
    """Enough of them that the standard error is at most about half a percent."""
    quick: bool = False
    """Whether the tests run it too."""

    def __str__(self) -> str:
        return f"{self.node}: {self.claim}: {self.situation}"


@dataclass(frozen=True, kw_only=True)
class ErrorRate:
    share: float
    """Of the claims that came without a warning; of all, if the node `warns`."""
    claims: int
    warned: float
    """The share of draws in which the node said that it is out of its range."""

    @property
    def warns(self) -> bool:
        return self.warned >= _NEARLY_ALL

    @property
    def holds(self) -> bool:
        return self.warns or self.share <= MOST_ERRORS


class _RangeWarningCounter(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += hasattr(record, OUT_OF_RANGE)


def conditions() -> list[Condition]:
    names = [module.name for module in pkgutil.iter_modules(claims.__path__)]
    modules = [importlib.import_module(f"{claims.__name__}.{name}") for name in names]
    return [condition for module in modules for condition in module.CONDITIONS]


def measure(condition: Condition, seed: int = 0) -> ErrorRate:
    """Each condition has random numbers of its own, which follow from its name and the `seed`."""
    random = np.random.default_rng([seed, zlib.crc32(str(condition).encode())])
    counter = _RangeWarningCounter()
    log = logging.getLogger("spectrode")
    log.addHandler(counter)
    wrong = []
    warned = []
    try:
        for _ in range(condition.draws):
            counter.count = 0
            wrong.append(np.asarray(condition.draw(random), bool).ravel())
            warned.append(counter.count > 0)
    finally:
        log.removeHandler(counter)

    share_warned = float(np.mean(warned))
    if share_warned < _NEARLY_ALL:
        wrong = [each for each, told in zip(wrong, warned, strict=True) if not told]
    judged = np.concatenate(wrong)
    if not len(judged):
        raise ValueError(f"{condition}: the node made no claim.")
    return ErrorRate(share=float(judged.mean()), claims=len(judged), warned=share_warned)
