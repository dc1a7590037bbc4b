"""Estimates from the latest windows, or from the latest trials of each label."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import GIGABYTE, MOST_BYTES, Analysis
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, EstimateBuffer
from spectrode.nodes._shared.analysis.settings import PoolSettings
from spectrode.nodes._shared.analysis.windows import Windows

_USUAL_TRIALS = 1000
"""Without the setting `pool`, a pool holds this many trials, as far as they fit."""
_USUAL_BYTES = GIGABYTE
_FEWEST_TRIALS = 2


class Pooled(NamedTuple):
    """What a pool keeps of one block."""

    start: float
    """The time of the block's first row."""
    item: Any
    """What `reduce` made of it."""


class Pooling(Analysis):
    """`reduce` makes an item of each block, and `estimate` a row of the pooled items.

    `prepare` calls `connect`, then `cut` or `cut_trials`, then `describe`.
    """

    settings: PoolSettings

    length = 1
    """Rows in a window."""
    step = 1
    """Rows from one window to the next."""
    pool: int
    """The most items in a pool."""
    pools: list[deque[Pooled]]
    """One for each group."""
    _waiting: list[int]
    """For each group, the number of trials since its last estimate."""
    _last_time: float
    """Of the latest block."""

    def reduce(self, block: Block) -> Any:
        """All that `estimate` needs of one block."""
        raise NotImplementedError

    def estimate(self, items: list[Any], starts: Array) -> Estimate:
        """`starts` are the times at which the items' blocks begin."""
        raise NotImplementedError

    def cut(self, window: float, step: float) -> dict[str, Array]:
        """Windows along the stream; or along each trial, which adds the axis that this returns."""
        self.length = sample_count("window", window, self.rate, at_least=4)
        self.step = sample_count("step", step, self.rate)
        if isinstance(self.cutter, Windows):
            self.cutter.every(self.length, step=self.step, first=self.length)
            return {}
        lags = self.cut_trials(self.length)
        if len(lags) < self.length:
            raise SettingError(
                f"window {window:g} s is longer than a trial, from start to stop.\n"
                "Shorten it, or leave stop out for one window per trial.",
                setting="window",
            )
        if len(lags) == self.length:
            return {}
        window_starts = lags[: len(lags) - self.length + 1 : self.step]
        return {"lag": window_starts + (self.length - 1) / 2 / self.rate}

    def describe(
        self, item_bytes: float, ports: Mapping[str, SignalInfo], common: Collection[str] = ()
    ) -> dict[str, SignalInfo]:
        """The ports' descriptions, with their timing filled in.

        `item_bytes` is the size of what `reduce` gives. Ports in `common` are not split by label.
        """
        self.pool = self._pool_size(item_bytes * len(self.groups))
        self.pools = [deque(maxlen=self.pool) for _ in self.groups]
        self._waiting = [0] * len(self.groups)
        self._last_time = 0.0
        if self.settings.every > 1 and not self.on_trials:
            raise SettingError(
                "every is about trials, but there are no markers.\nUse a longer `step`.",
                setting="every",
            )
        infos = {port: self._with_timing(info) for port, info in ports.items()}
        self.estimates = EstimateBuffer(infos, self.groups, common)
        return self.estimates.infos

    def _pool_size(self, bytes_each: float) -> int:
        """`bytes_each` is for one item in the pool of every group."""
        usual = 1
        if self.on_trials:
            usual = int(np.clip(_USUAL_BYTES // bytes_each, _FEWEST_TRIALS, _USUAL_TRIALS))
        size = self.settings.pool or usual
        if size * bytes_each > MOST_BYTES:
            raise SettingError(
                f"pool {size} would take {size * bytes_each / GIGABYTE:.0f} GB.\n"
                "Use a smaller one, fewer channels, a lower rate or fewer frequencies.",
                setting="pool",
            )
        if self.on_trials and not self.settings.pool and usual < _USUAL_TRIALS:
            self.log.info("it keeps the latest %d trials of each label; see `pool`", usual)
        return size

    def _with_timing(self, info: SignalInfo) -> SignalInfo:
        if self.on_trials:
            return info.replace(rate=0.0, delay=0.0, span=self.length / self.rate)
        pooled_rows = self.length + (self.pool - 1) * self.step
        # The grid's delay has the filters' lag in it, which a response that is kept tells again.
        delay = self.cutter.delay - info.response.waveform_lag
        return info.replace(
            rate=self.rate / self.step,
            delay=delay + self.cutter.wait + (pooled_rows - 1) / 2 / self.rate,
            span=pooled_rows / self.rate,
        )

    def distinct_rows(self, starts: Array) -> int:
        """Of the windows that begin at these times. Rows in several of them are no new evidence."""
        rows_apart = np.diff(np.sort(starts)) * self.rate
        after_the_first = np.minimum(rows_apart, self.length).sum()
        return self.length + round(float(after_the_first))

    def usable(self, good: Array) -> Array:
        """Which items each channel is estimated from. Both masks are item x channel x ...

        On a stream, a channel whose newest window is not good has none. Its older windows say
        nothing of the present, and a trigger may hang on the result.
        """
        return good if self.on_trials else np.asarray(good & good[-1])

    def take(self, block: Block, group: int) -> None:
        pool = self.pools[group]
        pool.append(Pooled(start=float(block.times[0]), item=self.reduce(block)))
        self._last_time = block.time
        if self.on_trials or len(pool) == self.pool:
            self._waiting[group] += 1
        if self._waiting[group] == self.settings.every:
            self.estimates.add(block.time, {group: self._estimate_group(group)})

    def _estimate_group(self, group: int) -> Estimate:
        self._waiting[group] = 0
        return self.estimate_group(group)

    def estimate_group(self, group: int) -> Estimate:
        """A node that compares groups overrides this, in place of `estimate`."""
        return self.estimate([pooled.item for pooled in self.pools[group]], self.starts(group))

    def starts(self, group: int) -> Array:
        """The times at which the blocks in its pool begin."""
        return np.array([pooled.start for pooled in self.pools[group]])

    def finish(self) -> Any:
        super().finish()
        groups = [group for group, trials in enumerate(self._waiting) if trials]
        if not groups:
            return None
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            estimates = {group: self._estimate_group(group) for group in groups}
        self.estimates.add(self._last_time, estimates)
        return self.results()

    def reset(self) -> None:
        super().reset()
        if not self.on_trials:
            self.pools[0].clear()


def alike_columns(good: Array) -> Iterator[tuple[Array, Array]]:
    """Groups the channels or pairs of a mask, item x column, that are good in the same items.

    It gives the indices of those items and of those columns. Columns with no item are left out.
    """
    groups: dict[bytes, list[int]] = {}
    if good.size and good.all():
        groups[b""] = list(range(good.shape[1]))
    else:
        for column in np.flatnonzero(good.any(axis=0)).tolist():
            groups.setdefault(good[:, column].tobytes(), []).append(column)
    for columns in groups.values():
        yield np.flatnonzero(good[:, columns[0]]), np.array(columns)
