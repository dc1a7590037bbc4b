"""From the terms of a point-process GLM to the columns of its design."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutter import Cutter
from spectrode.nodes._shared.analysis.glm_terms import BASES, Term
from spectrode.nodes._shared.channels import find_channels

_USUAL_BUMPS = 8
_LEAST_BUMPS = 2
_LONGEST_PAUSE = 1.0
"""Seconds for which a signal keeps its direction between two steps, as from pixel to pixel."""
_SAME_TICK = 0.01
"""In bins."""
_ROUNDING = 1e-9
"""Keeps a ratio that is whole but for rounding from being rounded up."""


class Columns(ABC):
    """The columns of one term."""

    per_unit = False
    """Whether it is the fitted unit's own history. Other terms are alike for all units."""

    def __init__(self, term: Term, suffixes: Sequence[str]) -> None:
        self.term = term
        self.suffixes = suffixes
        """For each column, what its name adds to the term's."""

    @abstractmethod
    def __call__(self, block: Block, unit: int = 0) -> Array:
        """Time x column, with NaN where the term is not known."""


def columns_of(name: str, term: Term, cutter: Cutter, on_trials: bool) -> Columns:
    """Check a term against the node's inputs, and make its columns for the cutter's blocks."""
    _check_input(name, term, cutter.infos, on_trials)
    info = None if term.input is None else cutter.infos[term.input]
    if term.basis == "history":
        assert info is None or isinstance(info, SpikesInfo)
        return History(term, info, cutter.rate)
    if term.basis in ("period", "label"):
        return _Indicator(term)
    assert isinstance(info, SignalInfo)
    if term.basis == "polynomial":
        return _Polynomial(term, info)
    if term.basis == "bumps":
        return _Bumps(term, info)
    if term.basis == "direction":
        return _Direction(term, info)
    return Phase(term, info, cutter)


def smaller_terms(term: Term, rate: float) -> dict[float, Term]:
    """What AIC chooses among, by rising degree, count or span. The last is the term itself."""
    sizes: Sequence[float]
    if term.basis == "polynomial":
        key = "degree"
        sizes = range(1, (term.degree or 1) + 1)
    elif term.basis == "bumps":
        key = "count"
        sizes = range(_LEAST_BUMPS, _bump_count(term) + 1)
    else:
        assert term.span is not None
        key = "span"
        bins = round(term.span * rate)
        if term.smooth:
            steps = range(1, int(np.ceil(term.span / term.smooth - _ROUNDING)))
            spans = [step * term.smooth for step in steps]
        else:
            spans = [lag / rate for lag in range(1, bins)]
        sizes = [*(span for span in spans if round(span * rate) >= 1), term.span]
    return {size: term.model_copy(update={key: size}) for size in sizes}


def _bump_count(term: Term) -> int:
    return max(_LEAST_BUMPS, term.count or _USUAL_BUMPS)


def _check_input(name: str, term: Term, infos: Mapping[str, Info], on_trials: bool) -> None:
    kind = BASES[term.basis].input_kind
    if term.input is not None:
        fitting = [role for role, info in infos.items() if info.kind == kind]
        if term.input not in fitting:
            advice = suggest(term.input, fitting, f"inputs that give {kind}")
            raise SettingError(
                f"terms: '{name}' needs {kind}, and '{term.input}' is none.\n{advice}",
                setting="terms",
            )
    elif kind == EventsInfo.kind and not on_trials:
        raise SettingError(
            f"terms: '{name}' is about trials.\nAdd the input `events`.", setting="terms"
        )


def _chosen_channel(term: Term, names: Sequence[str]) -> int:
    return find_channels(names, [term.channel or 0], "terms")[0]


class _OfSignal(Columns):
    """Columns that are made from one channel of a signal."""

    def __init__(self, term: Term, info: SignalInfo, suffixes: Sequence[str]) -> None:
        super().__init__(term, suffixes)
        assert term.input is not None
        self._role = term.input
        self._channel = _chosen_channel(term, info.columns())

    def _values(self, block: Block) -> Array:
        """The channel, at the signal's own times."""
        stream = block.streams[self._role]
        if not len(stream):
            return np.empty(0)
        values = np.array(stream.data.reshape(len(stream), -1)[:, self._channel], np.float64)
        values[np.isinf(values)] = np.nan
        return values


class Tuning(_OfSignal):
    """Columns that are a function of one covariate, so that the term has a curve."""

    def __call__(self, block: Block, unit: int = 0) -> Array:
        return self.at(self.covariate(block))

    def covariate(self, block: Block) -> Array:
        """For each row."""
        return block.on_grid(self._role, self._values(block))

    @property
    def range(self) -> tuple[float, float] | None:
        """Of the curve. None if it is that of the data."""
        return self.term.range

    @abstractmethod
    def at(self, covariate: Array) -> Array:
        """Value x column."""


class _Polynomial(Tuning):
    def __init__(self, term: Term, info: SignalInfo) -> None:
        self._powers = np.arange(1, (term.degree or 1) + 1)
        super().__init__(term, info, ["", *(f"^{power}" for power in self._powers[1:])])

    def at(self, covariate: Array) -> Array:
        return np.asarray(covariate[:, None] ** self._powers)


class _Bumps(Tuning):
    def __init__(self, term: Term, info: SignalInfo) -> None:
        assert term.range is not None
        first, last = term.range
        self._centres = np.linspace(first, last, _bump_count(term))
        suffixes = [f" {centre:.4g}" for centre in self._centres]
        if term.aic == "choose":  # which moves the centres
            suffixes = [f" #{number}" for number in range(1, len(suffixes) + 1)]
        super().__init__(term, info, suffixes)

    def at(self, covariate: Array) -> Array:
        distances = covariate[:, None] - self._centres
        return _gaussians(distances, spacing=self._centres[1] - self._centres[0])


class _Direction(_OfSignal):
    def __init__(self, term: Term, info: SignalInfo) -> None:
        super().__init__(term, info, [""])
        self._longest_pause = _LONGEST_PAUSE * info.rate
        """In rows."""

    def __call__(self, block: Block, unit: int = 0) -> Array:
        values = self._values(block)
        steps = np.diff(values, prepend=values[:1])
        rows = np.arange(len(steps))
        last_moved = np.maximum.accumulate(np.where(steps != 0, rows, 0))
        is_moving = rows - last_moved <= self._longest_pause
        has_risen = np.heaviside(np.where(is_moving, steps[last_moved], 0), 0)
        return block.on_grid(self._role, has_risen)[:, None]


class Phase(Tuning):
    def __init__(self, term: Term, info: SignalInfo, cutter: Cutter) -> None:
        super().__init__(term, info, [" cos", " sin"])
        self._rate = info.rate
        self._filter: ZeroPhase | None = None
        """None if the signal is a phase already."""
        if term.band:
            low, high = term.band
            self._filter = ZeroPhase(info.rate, low, high, term.length)
            if info.response.turns_phase and not info.axes:
                self._filter.undo(partial(cutter.response, self._role))

    def covariate(self, block: Block) -> Array:
        if self._filter is None or self.term.band is None:
            return super().covariate(block)
        phases = np.angle(self._filter(self._values(block), analytic=True))
        times = block.streams[self._role].times - block.times[0]
        nearest_phases, nearest_times = block.on_grid(
            self._role, np.column_stack([phases, times])
        ).T
        # At 80 Hz, half a millisecond between that sample and the bin's spikes is 14 degrees.
        moments = np.arange(len(block.times)) / block.rate + _moment_of_spikes(block)
        turns = np.mean(self.term.band) * (moments - nearest_times)
        return np.asarray(nearest_phases + 2 * np.pi * turns)

    def frequency(self, block: Block) -> float:
        """The centre of the band, or else how fast the phase turns. 0 if that is unknown."""
        if self.term.band:
            return float(np.mean(self.term.band))
        turn = np.angle(np.nansum(np.exp(1j * np.diff(self._values(block)))))
        return float(abs(turn) * self._rate / (2 * np.pi))

    @property
    def range(self) -> tuple[float, float]:
        return -np.pi, np.pi

    def at(self, covariate: Array) -> Array:
        return np.column_stack([np.cos(covariate), np.sin(covariate)])


def _moment_of_spikes(block: Block) -> float:
    """Seconds into a bin: its centre, unless the spikes' clock ticks once in each."""
    times = block.streams["spikes"].times
    moments = times - block.times[block.rows_of(times)]
    if len(times) > 1 and np.ptp(moments) < _SAME_TICK / block.rate:
        return float(moments.mean())
    return 0.5 / block.rate


class _Indicator(Columns):
    """1 within the term's `range` of each event that has its `label`; either may be unset."""

    def __init__(self, term: Term) -> None:
        super().__init__(term, [""])

    def __call__(self, block: Block, unit: int = 0) -> Array:
        term = self.term
        lags = np.array(term.range or (-np.inf, np.inf))
        if term.input is None:
            labels = [trial.label for trial in block.trials]
            periods = [
                np.clip(trial.marker + lags, trial.times[0], trial.times[0] + trial.duration)
                for trial in block.trials
            ]
        else:
            stream = block.streams[term.input]
            labels = stream.labels
            periods = [time + lags for time in stream.times]
        column = np.zeros((len(block.times), 1))
        for period, label in zip(periods, labels, strict=True):
            if term.label in (None, str(label)):
                start, stop = block.times.searchsorted(period - block.edge)
                column[start:stop] = 1
        return column


class History(Columns):
    """The past counts of a unit of `info`; without that, of the unit that is being fitted."""

    def __init__(self, term: Term, info: SpikesInfo | None, rate: float) -> None:
        assert term.span is not None
        self.per_unit = info is None
        self._source_unit = 0 if info is None else _chosen_channel(term, info.units)
        self._bins = sample_count("terms: span", term.span, rate)
        self.lags = np.arange(1, self._bins + 1) / rate
        """In seconds."""
        centres = self.lags
        self._kernels: Array | None = None
        """Column x lag. None where each lag is a column."""
        if term.smooth:
            count = np.ceil(term.span / term.smooth - _ROUNDING) + 1
            centres = (np.arange(count) - 0.5) * term.smooth
            self._kernels = _gaussians(self.lags - centres[:, None], spacing=term.smooth)
        super().__init__(term, [f" {1000 * centre:.4g} ms" for centre in centres])

    def after_one_spike(self) -> Array:
        """Lag x column."""
        return np.eye(self._bins) if self._kernels is None else self._kernels.T

    def __call__(self, block: Block, unit: int = 0) -> Array:
        if self.term.input is None:
            counts = block.counts("spikes", unit)
        else:
            counts = block.counts(self.term.input, self._source_unit)
        if self._kernels is None:
            padded = np.r_[np.zeros(self._bins), counts[:-1]]
            columns = sliding_window_view(padded, self._bins)[:, ::-1].copy()
        else:
            # The first weight is 0, since a bin is no part of its own past.
            smoothed = [lfilter(np.r_[0, kernel], 1, counts) for kernel in self._kernels]
            columns = np.column_stack(smoothed)
        columns[: self._bins] = np.nan
        return columns


def _gaussians(distances: Array, spacing: float) -> Array:
    """At these distances from their centres. Their deviation is half their spacing."""
    return np.asarray(np.exp(-2 * (distances / spacing) ** 2))
