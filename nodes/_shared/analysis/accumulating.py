"""Estimates from all the data within a horizon, made afresh as more arrives."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, Events, SignalInfo
from spectrode.nodes._shared.analysis.base import BYTES_PER_NUMBER, GIGABYTE, MOST_BYTES, Analysis
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, EstimateBuffer
from spectrode.nodes._shared.analysis.overlap import without_overlap
from spectrode.nodes._shared.analysis.recent import copied
from spectrode.nodes._shared.analysis.settings import HorizonSettings
from spectrode.nodes._shared.analysis.windows import Windows


class Accumulating(Analysis):
    """`estimate` gets the trials, or the stretches between gaps. A gap loses nothing before it.

    Trials of a group that overlap come joined into one block.
    `prepare` calls `connect`, then `describe`.
    """

    settings: HorizonSettings

    common_ports: Collection[str] = ()
    """Those that are not split by label."""
    made = 0
    """The number of estimates so far."""
    time = -math.inf
    """That of the latest one."""
    _step_rows: int
    _horizon_rows: int
    _kept: list[list[Block]]
    """For each group, its trials within the horizon; or the stretches that a gap has ended."""
    _newest: float
    """The time of the latest block that was kept."""
    _changed: set[int]
    """The groups that have kept a block since the latest estimate."""
    _fresh_rows: int
    """How many have arrived since the latest estimate."""
    _has_told_of_overlap = False

    def estimate(self, blocks: list[Block]) -> Estimate:
        """From one group's blocks, oldest first."""
        raise NotImplementedError

    def estimate_across(self, groups: Sequence[list[Block]]) -> Estimate:
        """For the `common_ports`, from the trials of every label."""
        return {}

    def describe(self, ports: Mapping[str, SignalInfo], columns: int = 0) -> dict[str, SignalInfo]:
        """The ports' descriptions, with their timing filled in.

        `columns` are the numbers per row that `estimate` makes, beyond the inputs.
        """
        settings = self.settings
        self._check_memory(columns)
        self._step_rows = sample_count("step", settings.step, self.rate)
        self._horizon_rows = sample_count("horizon", settings.horizon, self.rate, at_least=2)
        if isinstance(self.cutter, Windows):
            step = self._step_rows
            self.cutter.every(self._horizon_rows, step=step, first=step, partial=True)
        elif len(self.cut_trials()) > self._horizon_rows:
            raise SettingError(
                f"horizon {settings.horizon:g} s is shorter than a trial.\nLengthen it.",
                setting="horizon",
            )
        self._kept = [[] for _ in self.groups]
        self._changed = set()
        self._fresh_rows = 0
        infos = {
            port: info.replace(rate=0.0, delay=0.0, span=settings.horizon)
            for port, info in ports.items()
        }
        self.estimates = EstimateBuffer(infos, self.groups, self.common_ports)
        return self.estimates.infos

    def _check_memory(self, columns: int) -> None:
        horizon = self.settings.horizon
        signals = [info for info in self.cutter.infos.values() if isinstance(info, SignalInfo)]
        input_per_second = sum(info.rate * math.prod(info.shape) for info in signals)
        numbers_per_second = len(self.groups) * input_per_second + columns * self.rate
        size = BYTES_PER_NUMBER * horizon * numbers_per_second
        if size > MOST_BYTES:
            raise SettingError(
                f"horizon {horizon:g} s would take {size / GIGABYTE:.0f} GB.\n"
                "Shorten it, or use fewer channels or a lower rate.",
                setting="horizon",
            )

    def zero_phase(self, bands: Sequence[Band], length: float | None) -> list[ZeroPhase]:
        """Band-pass filters, each checked to fit in a block."""
        settings = self.settings
        seconds = settings.horizon if settings.stop is None else settings.stop - settings.start
        filters = [ZeroPhase(self.rate, low, high, length) for low, high in bands]
        for band_pass in filters:
            band_pass.need_room(seconds * self.rate)
        return filters

    def take(self, block: Block, group: int) -> None:
        if self.on_trials:
            self._take_trial(block, group)
        else:
            self._take_open_stretch(block)

    def _take_trial(self, block: Block, group: int) -> None:
        self._keep(_without_views(block), group)
        self._changed.add(group)
        self._fresh_rows += len(block.times)
        if self._is_due(self._kept[group]):
            self._emit_changed()

    def _take_open_stretch(self, block: Block) -> None:
        """It is not kept, since the next one holds the same rows and a step more."""
        blocks = self._within_horizon([*self._kept[0], block])
        self._fresh_rows += self._step_rows
        if self._is_due(blocks):
            self._emit(block.time, [blocks], changed=[0])

    def _close_stretch(self, cutter: Windows) -> None:
        stretch = cutter.rest()
        if stretch is not None:
            self._keep(stretch, group=0)
            self._changed = {0} if stretch.time > self.time else set()

    def _keep(self, block: Block, group: int) -> None:
        self._kept[group] = self._within_horizon([*self._kept[group], block])
        self._newest = block.time

    def _within_horizon(self, blocks: list[Block]) -> list[Block]:
        """Whole trials; of a stretch, as much of its end as fits."""
        room = self._horizon_rows
        kept = []
        for block in reversed(blocks):
            if len(block.times) > room:
                if room > 1 and not self.on_trials:
                    kept.append(_tail(block, room))
                break
            kept.append(block)
            room -= len(block.times)
        return kept[::-1]

    def _is_due(self, blocks: list[Block]) -> bool:
        held = sum(len(block.times) for block in blocks)
        return self._fresh_rows >= max(self._step_rows, self.settings.min_new * held)

    def _emit_changed(self) -> None:
        groups = self._kept
        if self.on_trials:
            groups = [without_overlap(trials) for trials in groups]
            self._tell_of_overlap(groups)
        self._emit(self._newest, groups, changed=sorted(self._changed))

    def _tell_of_overlap(self, groups: Sequence[list[Block]]) -> None:
        if not self._has_told_of_overlap and any(one.parts for blocks in groups for one in blocks):
            self._has_told_of_overlap = True
            self.log.info("trials that overlap are joined, so that their shared time counts once")

    def _emit(self, time: float, groups: Sequence[list[Block]], changed: Sequence[int]) -> None:
        self.made += 1
        self.time = time
        self._fresh_rows = 0
        self._changed = set()
        across = self.estimate_across(groups)
        by_group = {group: {**self.estimate(groups[group]), **across} for group in changed}
        self.estimates.add(time, by_group)

    def why_nothing(self) -> str | None:
        reason = super().why_nothing()
        if reason == "" and not self.accepted and (self.rejected or self.metrics.dropped):
            return (
                f"no trial was usable: {self.rejected} were rejected, and "
                f"{self.metrics.dropped} lost.\nCheck `start`, `stop` and `reject`."
            )
        return reason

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
                self._emit_changed()
        return self.results()


def _without_views(block: Block) -> Block:
    """A view would keep all the memory alive that the block was cut from."""
    streams = {role: copied(stream) for role, stream in block.streams.items()}
    return dataclasses.replace(block, times=block.times.copy(), streams=streams)


def _tail(block: Block, count: int) -> Block:
    """Its last `count` rows. It keeps all events, since earlier ones reach into those rows."""
    times = block.times[-count:]
    streams = dict(block.streams)
    for role, stream in block.streams.items():
        if not isinstance(stream, Events):
            first = stream.times.searchsorted(times[0] - block.edge)
            streams[role] = stream.take(slice(first, None))
    return dataclasses.replace(block, times=times, streams=streams)
