"""A gate's refractory period and budgets, counted on any one clock."""

import math
from collections import deque

from spectrode.dsp.timing.resolution import rounding_of
from spectrode.nodes._shared.gate.terms import GateSettings, Reason

_MINUTE = 60
_ROUNDING = 1e-9
"""Seconds of slack, so that candidates exactly `refractory` apart both pass."""


class _Ledger:
    """The candidates that have passed: they broke no rule, whether or not they were then sent."""

    def __init__(self) -> None:
        self._count = 0
        self._last = -math.inf
        self._last_minute: deque[float] = deque()

    def objection(self, now: float, settings: GateSettings) -> Reason | None:
        if now - self._last < settings.refractory - _ROUNDING - rounding_of(now):
            return Reason.REFRACTORY
        self._forget(now)
        if _is_spent(settings.max_per_minute, used=len(self._last_minute)):
            return Reason.BUDGET_PER_MINUTE
        if _is_spent(settings.max_total, used=self._count):
            return Reason.BUDGET_PER_RUN
        return None

    def enter(self, now: float) -> None:
        self._count += 1
        self._last = now
        self._forget(now)
        self._last_minute.append(now)

    def _forget(self, now: float) -> None:
        while self._last_minute and self._last_minute[0] <= now - _MINUTE:
            self._last_minute.popleft()


class Limits:
    """A rehearsal with `detect_only` meets the limits too, but spends nothing of the real ones."""

    def __init__(self) -> None:
        self._real = _Ledger()
        self._rehearsed = _Ledger()
        """The real ones too."""

    def objection(self, now: float, settings: GateSettings) -> Reason | None:
        ledger = self._rehearsed if settings.detect_only else self._real
        return ledger.objection(now, settings)

    def spend(self, now: float, settings: GateSettings) -> None:
        self._rehearsed.enter(now)
        if not settings.detect_only:
            self._real.enter(now)


def _is_spent(budget: int | None, used: int) -> bool:
    return budget is not None and used >= budget
