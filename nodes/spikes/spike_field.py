"""The `spike_field` node."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PositiveFloat

from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.settings import HorizonSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs

_BATCH = 4096
"""Spikes whose windows are in memory at once."""
_WORKING_COLUMNS = 8
"""About how many numbers per row an estimate holds at once."""


class SpikeField(Accumulating):
    """Spike-triggered and field-triggered averages, for pairs of a unit and a channel.

    It takes `spikes` and a `signal`, and `events` if it is to work on trials. Port `mean`: the
    field around the spikes whose whole window is known, time x pair x lag. With a `band`, port
    `by_phase`: the firing rate in spikes/s by that band's phase, time x pair x phase.
    """

    class Settings(HorizonSettings):
        max_lag: PositiveFloat = 0.1
        """Seconds to each side of a spike."""
        pairs: Pairs | None = None
        """Each as [unit, channel], written as for `coherence`. All of them if unset."""
        band: Band | None = None
        """[low, high], in Hz."""
        length: PositiveFloat | None = None
        """That filter's length in seconds. If unset, 3 periods of its low edge or bandwidth."""
        bin_width: float = Field(np.pi / 9, gt=0.01, le=np.pi)
        """Radians in a bin of phase."""

    settings: Settings
    takes_nan = True

    _pairs: Array
    """Pair x (unit, channel)."""
    _max_lag_rows: int
    _filter: ZeroPhase
    """Made only if there is a `band`."""
    _phase_bins: PhaseBins
    """Likewise."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return signal_ports("mean", "by_phase") if self.settings.band else signal_ports("mean")

    def prepare(
        self, spikes: SpikesInfo, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, spikes=spikes, signal=signal)
        self._pairs, names = choose_pairs(spikes, signal, settings.pairs)
        self._pairs[:, 1] -= len(spikes.units)
        self._max_lag_rows = sample_count("max_lag", settings.max_lag, self.rate)
        lags = np.arange(-self._max_lag_rows, self._max_lag_rows + 1) / self.rate
        channel_units = signal.units
        pair_units = [channel_units[channel] for _, channel in self._pairs]
        mean = SignalInfo(rate=0, channels=names, unit=pair_units, axes={"lag": lags})
        infos = {"mean": mean}
        if settings.band:
            self._filter = self.zero_phase([settings.band], settings.length)[0]
            self._phase_bins = PhaseBins(settings.bin_width)
            phase_axis = {"phase": self._phase_bins.centres}
            infos["by_phase"] = mean.replace(unit="spikes/s", axes=phase_axis)
        return self.describe(infos, columns=_WORKING_COLUMNS)

    def estimate(self, blocks: list[Block]) -> Estimate:
        joined = _JoinedBlocks(blocks, padding=self._max_lag_rows)
        found = {
            port: np.empty((len(self._pairs), info.shape[1]))
            for port, info in self.estimates.infos.items()
        }
        units, channels = self._pairs.T
        for channel in np.unique(channels):
            field = joined.field(channel)
            phase = np.angle(self._filter(field, analytic=True)) if self.settings.band else None
            for pair in np.flatnonzero(channels == channel):
                spike_rows = joined.spike_rows(units[pair])
                found["mean"][pair] = self._mean_around(spike_rows, field)
                if phase is not None:
                    found["by_phase"][pair] = self._rate_by_phase(spike_rows, phase)
        return found

    def _mean_around(self, spike_rows: Array, field: Array) -> Array:
        windows = sliding_window_view(field, 2 * self._max_lag_rows + 1)
        total = np.zeros(windows.shape[1])
        count = 0
        for first in range(0, len(spike_rows), _BATCH):
            batch = windows[spike_rows[first : first + _BATCH] - self._max_lag_rows]
            whole = batch[np.isfinite(batch).all(axis=1)]
            total += whole.sum(axis=0)
            count += len(whole)
        return total / count

    def _rate_by_phase(self, spike_rows: Array, phase: Array) -> Array:
        counts = np.bincount(spike_rows, minlength=len(phase))
        known = np.isfinite(phase)
        rates = counts[known, None] * self.rate
        return self._phase_bins.means(phase[known], rates, shifts=np.zeros(1))[0, :, 0]


class _JoinedBlocks:
    """Blocks end to end. `padding` rows of NaN around each keep every window inside one."""

    def __init__(self, blocks: list[Block], padding: int) -> None:
        self._blocks = blocks
        self._firsts = []
        """The row at which each block begins."""
        self._length = padding
        rows = []
        units = []
        for block in blocks:
            spikes = block.streams["spikes"]
            self._firsts.append(self._length)
            rows.append(self._length + block.rows_of(spikes.times))
            units.append(spikes.units)
            self._length += len(block.times) + padding
        self._spike_rows = np.concatenate(rows)
        self._spike_units = np.concatenate(units)

    def field(self, channel: int) -> Array:
        field = np.full(self._length, np.nan)
        for first, block in zip(self._firsts, self._blocks, strict=True):
            field[first : first + len(block.times)] = block.streams["signal"].data[:, channel]
        return field

    def spike_rows(self, unit: int) -> Array:
        return np.asarray(self._spike_rows[self._spike_units == unit])
