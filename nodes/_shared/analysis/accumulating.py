"""Estimates from all the data within a horizon, made afresh as more arrives."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, SignalInfo
from spectrode.nodes._shared.analysis.base import MOST_BYTES, Analysis, Estimate
from spectrode.nodes._shared.analysis.blocks import EDGE, Block
from spectrode.nodes._shared.analysis.cutters import Windows
from spectrode.nodes._shared.analysis.estimates import Rows
from spectrode.nodes._shared.analysis.settings import HorizonSettings


class Accumulating(Analysis):
    """`estimate` gets the trials, or the stretches between gaps. A gap loses nothing before it.

    `prepare` calls `connect`, then `describe`.
    """

    settings: HorizonSettings
    made = 0
    """The number of estimates so far."""
    time = -math.inf
    """That of the latest one."""

    def estimate(self, blocks: list[Block]) -> Estimate:
        raise NotImplementedError

    def describe(self, ports: Mapping[str, SignalInfo], columns: int = 0) -> dict[str, SignalInfo]:
        """`columns` are the numbers per row that `estimate` makes, beyond the inputs."""
        s = self.settings
        infos = [info for info in self.cutter.infos.values() if isinstance(info, SignalInfo)]
        per_second = sum(info.rate * math.prod(info.shape) for info in infos)
        size = 8 * s.horizon * (len(self.groups) * per_second + columns * self.rate)
        if size > MOST_BYTES:
            raise SettingError(
                f"horizon {s.horizon:g} s would take {size / 2**30:.0f} GB.\n"
                "Shorten it, or use fewer channels or a lower rate.",
                setting="horizon",
            )
        self._step = sample_count("step", s.step, self.rate)
        self._horizon = sample_count("horizon", s.horizon, self.rate, 2)
        if isinstance(self.cutter, Windows):
            self.cutter.every(self._horizon, self._step, self._step)
        elif len(self.cut_trials()) > self._horizon:
            raise SettingError(
                f"horizon {s.horizon:g} s is shorter than a trial.\nLengthen it.", setting="horizon"
            )
        self._kept: list[list[Block]] = [[] for _ in self.groups]
        self._changed: set[int] = set()
        self._fresh = 0
        timeless = {"rate": 0.0, "delay": 0.0, "span": s.horizon}
        self.rows = Rows({port: i.replace(**timeless) for port, i in ports.items()}, self.groups)
        return self.rows.infos

    def zero_phase(self, bands: Sequence[Band], length: float | None) -> list[ZeroPhase]:
        """Band-pass filters, each checked to fit in a block."""
        s, filters = self.settings, [ZeroPhase(self.rate, *band, length) for band in bands]
        for one in filters:
            one.need_room((s.horizon if s.stop is None else s.stop - s.start) * self.rate)
        return filters

    def _within_horizon(self, blocks: list[Block]) -> list[Block]:
        """Whole trials; of a stretch, as much of its end as fits."""
        room, kept = self._horizon, list[Block]()
        for block in reversed(blocks):
            if len(block.times) > room:
                if room > 1 and not self.on_trials:
                    kept.append(_tail(block, room))
                break
            kept.append(block)
            room -= len(block.times)
        return kept[::-1]

    def take(self, block: Block, group: int) -> None:
        if not self.on_trials:
            blocks, self._fresh = (
                self._within_horizon([*self._kept[0], block]),
                self._fresh + self._step,
            )
            if self._is_due(blocks):
                self._emit(block.time, {0: blocks})
            return
        streams = {role: s.take(np.arange(len(s))) for role, s in block.streams.items()}
        own = dataclasses.replace(block, times=block.times.copy(), streams=streams)  # no views
        self._kept[group] = self._within_horizon([*self._kept[group], own])
        self._changed.add(group)
        self._fresh, self._newest = self._fresh + len(block.times), block.time
        if self._is_due(self._kept[group]):
            self._emit(block.time, {group: self._kept[group] for group in sorted(self._changed)})

    def _is_due(self, blocks: list[Block]) -> bool:
        held = sum(len(block.times) for block in blocks)
        return self._fresh >= max(self._step, self.settings.min_new * held)

    def _emit(self, time: float, groups: Mapping[int, list[Block]]) -> None:
        self.made += 1
        self._fresh, self.time, self._changed = 0, time, set()
        self.rows.add(time, {group: self.estimate(blocks) for group, blocks in groups.items()})

    def _close_stretch(self, cutter: Windows) -> None:
        if (rest := cutter.rest()) is not None:
            self._kept[0], self._newest = self._within_horizon([*self._kept[0], rest]), rest.time
            self._changed = {0} if rest.time > self.time else set()

    def reset(self) -> None:
        if isinstance(self.cutter, Windows):
            self._close_stretch(self.cutter)
            self.cutter.reset(keep_pace=True)
        else:
            super().reset()

    def finish(self) -> Any:
        super().finish()
        if isinstance(self.cutter, Windows):
            self._close_stretch(self.cutter)
        if self._changed:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                self._emit(self._newest, {g: self._kept[g] for g in sorted(self._changed)})
        return self.results()


def _tail(block: Block, count: int) -> Block:
    times = block.times[-count:]
    streams = {
        role: stream
        if block.infos[role].kind == "events"
        else stream.take(slice(stream.times.searchsorted(times[0] - EDGE), None))
        for role, stream in block.streams.items()
    }
    return dataclasses.replace(block, times=times, streams=streams)
