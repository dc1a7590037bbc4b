"""Estimates from the latest windows, or from the latest trials of each label."""

from collections import deque
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import MOST_BYTES, Analysis, Estimate
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutters import Windows
from spectrode.nodes._shared.analysis.estimates import Rows
from spectrode.nodes._shared.analysis.settings import PoolSettings

_TRIALS, _USUAL_BYTES = 1000, 2**30


class Pooling(Analysis):
    """`reduce` makes an item of each block, and `estimate` a row of the pooled items.

    `prepare` calls `connect`, then `cut` or `cut_trials`, then `describe`.
    """

    settings: PoolSettings
    length = step = 1
    """Rows in a window, and from one to the next."""

    def reduce(self, block: Block) -> Any:
        raise NotImplementedError

    def estimate(self, items: list[Any], starts: Array) -> Estimate:
        """`starts` are the times at which the items' blocks begin."""
        raise NotImplementedError

    def cut(self, window: float, step: float) -> dict[str, Array]:
        """Windows along the stream; or along each trial, which adds the axis that this returns."""
        s = self.settings
        self.length = sample_count("window", window, self.rate, 4)
        self.step = sample_count("step", step, self.rate)
        if isinstance(self.cutter, Windows):
            self.cutter.every(self.length, self.step, self.length)
            return {}
        lags = self.cut_trials(self.length)
        if len(lags) < self.length:
            raise SettingError(
                f"window {window:g} s is longer than a trial, from start to stop.\n"
                "Shorten it, or leave stop out for one window per trial.",
                setting="window",
            )
        centres = (
            lags[: len(lags) - self.length + 1 : self.step] + (self.length - 1) / 2 / self.rate
        )
        return {} if s.stop is None or len(lags) == self.length else {"lag": centres}

    def describe(
        self, item_bytes: float, ports: Mapping[str, SignalInfo], common: Collection[str] = ()
    ) -> dict[str, SignalInfo]:
        """The ports' descriptions, with their timing filled in."""
        each = item_bytes * len(self.groups)
        usual = int(np.clip(_USUAL_BYTES // each, 2, _TRIALS)) if self.on_trials else 1
        self.pool = self.settings.pool or usual
        if self.pool * each > MOST_BYTES:
            raise SettingError(
                f"pool {self.pool} would take {self.pool * each / 2**30:.0f} GB.\n"
                "Use a smaller one, fewer channels, a lower rate or fewer frequencies.",
                setting="pool",
            )
        if self.on_trials and not self.settings.pool and usual < _TRIALS:
            self.log.info("it keeps the latest %d trials of each label; see `pool`", usual)
        self.pools: list[deque[tuple[float, Any]]] = [deque(maxlen=self.pool) for _ in self.groups]
        rows = self.length + (self.pool - 1) * self.step
        timing = {"rate": 0.0, "delay": 0.0, "span": self.length / self.rate}
        if not self.on_trials:
            delay = self.cutter.delay + self.cutter.wait + (rows - 1) / 2 / self.rate
            timing = {"rate": self.rate / self.step, "delay": delay, "span": rows / self.rate}
        infos = {port: info.replace(**timing) for port, info in ports.items()}
        self.rows = Rows(infos, self.groups, common)
        return self.rows.infos

    def distinct_rows(self, starts: Array) -> int:
        """Of the windows that begin at these times. Rows in several of them are no new evidence."""
        more = np.minimum(np.diff(np.sort(starts)) * self.rate, self.length).sum()
        return self.length + round(float(more))

    def take(self, block: Block, group: int) -> None:
        pool = self.pools[group]
        pool.append((float(block.times[0]), self.reduce(block)))
        if self.on_trials or len(pool) == self.pool:
            starts, items = zip(*pool, strict=True)
            self.rows.add(block.time, {group: self.estimate(list(items), np.array(starts))})

    def reset(self) -> None:
        super().reset()
        if not self.on_trials:
            self.pools[0].clear()
