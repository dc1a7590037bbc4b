"""The `spike_field` node."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PositiveFloat

from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.engine import Band, EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.settings import HorizonSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs

_BATCH = 4096


class SpikeField(Accumulating):
    """Spike-triggered and field-triggered averages, for pairs of a unit and a channel.

    Port `mean`: the field around the spikes whose whole window is known, time x pair x lag. With a
    `band`, port `by_phase`: the firing rate by that band's phase.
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

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        return signal_ports("mean", *(("by_phase",) if self.settings.band else ()))

    def prepare(
        self, spikes: SpikesInfo, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, spikes=spikes, signal=signal)
        pairs, names = choose_pairs(spikes, signal, s.pairs)
        self._pairs = pairs - [0, len(spikes.units)]
        self._reach = sample_count("max_lag", s.max_lag, self.rate)
        lags, units = np.arange(-self._reach, self._reach + 1) / self.rate, signal.units
        mean = SignalInfo(
            rate=0, channels=names, unit=[units[c] for _, c in self._pairs], axes={"lag": lags}
        )
        infos = {"mean": mean}
        if s.band:
            (self._filter,), self._bins = (
                self.zero_phase([s.band], s.length),
                PhaseBins(s.bin_width),
            )
            infos["by_phase"] = mean.replace(unit="spikes/s", axes={"phase": self._bins.centres})
        return self.describe(infos, 8)

    def estimate(self, blocks: list[Block]) -> Estimate:
        found = {
            port: np.empty((len(self._pairs), self.rows.infos[port].shape[1]))
            for port in self.ports
        }
        # NaN between the blocks keeps every window inside one of them.
        firsts = self._reach + np.cumsum([0] + [len(block.times) + self._reach for block in blocks])
        spikes = [block.streams["spikes"] for block in blocks]
        rows = np.concatenate(
            [at + b.rows_of(s.times) for at, b, s in zip(firsts[:-1], blocks, spikes, strict=True)]
        )
        units = np.concatenate([part.units for part in spikes])
        for channel in np.unique(self._pairs[:, 1]):
            field = np.full(firsts[-1], np.nan)
            for at, block in zip(firsts[:-1], blocks, strict=True):
                field[at : at + len(block.times)] = block.streams["signal"].data[:, channel]
            phase = np.angle(self._filter(field, analytic=True)) if self.settings.band else None
            for index in np.flatnonzero(self._pairs[:, 1] == channel):
                own = rows[units == self._pairs[index, 0]]
                found["mean"][index] = self._around(field, own)
                if phase is not None:
                    counts, known = np.bincount(own, minlength=len(field)), np.isfinite(phase)
                    rates = counts[known, None] * self.rate
                    found["by_phase"][index] = self._bins.means(phase[known], rates, np.zeros(1))[
                        0, :, 0
                    ]
        return found

    def _around(self, field: Array, rows: Array) -> Array:
        windows = sliding_window_view(field, 2 * self._reach + 1)
        total, count = np.zeros(windows.shape[1]), 0
        for first in range(0, len(rows), _BATCH):
            batch = windows[rows[first : first + _BATCH] - self._reach]
            whole = batch[np.isfinite(batch).all(axis=1)]
            total, count = total + whole.sum(axis=0), count + len(whole)
        return total / count
