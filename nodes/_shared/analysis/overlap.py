"""Joining trials that overlap, so that the time which they share counts once."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from spectrode.engine import Spikes
from spectrode.nodes._shared.analysis.blocks import Block

_HARMLESS_SHARE = 0.01
"""Trials that share no more of their length merely touch, as when their markers jitter."""


def without_overlap(trials: list[Block]) -> list[Block]:
    """In order of time. Each run of trials that overlap becomes one block, with them as `parts`."""
    runs: list[list[Block]] = []
    for trial in sorted(trials, key=lambda trial: trial.times[0]):
        if runs and _overlap(runs[-1][-1], trial):
            runs[-1].append(trial)
        else:
            runs.append([trial])
    return [run[0] if len(run) == 1 else _joined(run) for run in runs]


def _overlap(earlier: Block, later: Block) -> bool:
    shared_rows = (earlier.times[-1] - later.times[0]) * later.rate + 1
    least_rows = _HARMLESS_SHARE * len(later.times)
    if later.lead is not None:
        return bool(later.times[0] <= earlier.times[-1] and shared_rows > least_rows)
    return bool(shared_rows > least_rows)


def _joined(run: list[Block]) -> Block:
    first = run[0]
    last = run[-1]
    streams = {role: _union([trial.streams[role] for trial in run]) for role in first.streams}
    if first.lead is None:
        added_bins = int((last.times[0] - first.times[0] + last.edge) * first.rate)
        times = first.times[0] + np.arange(len(first.times) + added_bins) / first.rate
        end = times[-1] + 1 / first.rate - last.edge
        streams = {role: _before(stream, end) for role, stream in streams.items()}
    else:
        times = streams[first.lead].times
    return dataclasses.replace(first, time=last.time, times=times, streams=streams, parts=run)


def _union(messages: Sequence[Any]) -> Any:
    """Of pieces of one stream, which begin in order."""
    reached = -np.inf
    fresh = []
    for message in messages:
        fresh.append(message.take(message.times > reached))
        reached = message.times.max(initial=reached)
    union = type(messages[0]).join(fresh)
    if isinstance(union, Spikes):
        union.unknown = sorted({span for message in messages for span in message.unknown})
    return union


def _before(stream: Any, end: float) -> Any:
    """Spikes after the last whole bin would be counted in it."""
    if not isinstance(stream, Spikes):
        return stream
    kept = stream.take(stream.times < end)
    kept.unknown = [span for span in stream.unknown if span.start < end]
    return kept
