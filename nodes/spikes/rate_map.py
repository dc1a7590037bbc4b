"""The `rate_map` node."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.settings import HorizonSettings, Span

_MOST_BINS = 100_000


class RateMap(Accumulating):
    """Firing rate by position, or by any other signal of one or two channels.

    Port `rate`: spikes per second spent in each bin. Port `occupancy`: those seconds.
    """

    class Settings(HorizonSettings):
        ranges: list[Span] = Field(min_length=1, max_length=2)
        """[from, to] for each channel, in its unit. What lies outside, or is NaN, is left out."""
        bin_width: PositiveFloat
        """In the same unit."""
        min_occupancy: NonNegativeFloat = 0.1
        """A bin with fewer seconds than this has the rate NaN."""

    settings: Settings
    ports = signal_ports("rate", "occupancy")
    takes_nan = True

    def prepare(
        self, spikes: SpikesInfo, position: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, spikes=spikes, position=position)
        if len(s.ranges) != len(position.channels):
            raise SettingError(
                f"ranges has {len(s.ranges)} entries, but position has {len(position.channels)} "
                "channels.\nGive a [from, to] for each, or put a select node first.",
                setting="ranges",
            )
        self._first, last = np.array(s.ranges).T
        self._shape = np.ceil((last - self._first) / s.bin_width - 1e-9).astype(np.int64)
        if self._shape.prod(dtype=float) > _MOST_BINS:
            raise SettingError(
                f"bin_width {s.bin_width:g} makes over {_MOST_BINS} bins.\nWiden it.",
                setting="bin_width",
            )
        names = [
            f"{c} in {u}" if u else c
            for c, u in zip(position.channels, position.units, strict=True)
        ]
        axes = {
            name: first + (np.arange(count) + 0.5) * s.bin_width
            for name, first, count in zip(names, self._first, self._shape, strict=True)
        }
        self._units = len(spikes.units)
        rate = SignalInfo(rate=0, channels=spikes.units, unit="spikes/s", axes=axes)
        return self.describe({"rate": rate, "occupancy": rate.replace(channels=["all"], unit="s")})

    def estimate(self, blocks: list[Block]) -> Estimate:
        outside = int(self._shape.prod())
        seconds, counts = np.zeros(outside + 1), np.zeros((self._units, outside + 1))
        for block in blocks:
            places = np.floor((block.samples("position") - self._first) / self.settings.bin_width)
            inside = ((places >= 0) & (places < self._shape)).all(axis=1)
            bins = np.full(len(places), outside)
            bins[inside] = np.ravel_multi_index(
                tuple(places[inside].astype(int).T), tuple(self._shape)
            )
            seconds += np.bincount(bins, minlength=outside + 1) / self.rate
            spikes = block.streams["spikes"]
            np.add.at(counts, (spikes.units, bins[block.rows_of(spikes.times)]), 1)
        rate = np.where(seconds >= self.settings.min_occupancy, counts / seconds, np.nan)
        return {"rate": rate[:, :-1], "occupancy": seconds[:-1]}
