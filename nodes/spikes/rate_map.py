"""The `rate_map` node."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.settings import Seconds
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.settings import HorizonSettings, Span

_MOST_BINS = 100_000
_ROUNDING = 1e-9
"""Keeps a range of whole bins from gaining another by rounding."""


class RateMap(Accumulating):
    """Firing rate by position, or by any other signal of one or two channels.

    It takes `spikes` and that signal as `position`, and `events` if it is to work on trials. Port
    `rate`: spikes per second spent in each bin, time x unit x an axis for each channel of the
    position. Port `occupancy`: those seconds. Time in which a unit could not be seen does not count
    towards its rate.
    """

    class Settings(HorizonSettings):
        ranges: list[Span] = Field(min_length=1, max_length=2)
        """[from, to] for each channel, in its unit. What lies outside, or is NaN, is left out."""
        bin_width: PositiveFloat
        """In the same unit."""
        min_occupancy: Seconds[NonNegativeFloat] = 0.1
        """A bin with fewer seconds than this has the rate NaN."""

    settings: Settings
    ports = signal_ports("rate", "occupancy")
    takes_nan = True

    _units: int
    _origin: Array
    """For each channel of the position, where its first bin begins."""
    _shape: Array
    """For each channel of the position, its number of bins."""
    _most_seconds: float
    """The greatest occupancy so far."""

    def prepare(
        self, spikes: SpikesInfo, position: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, spikes=spikes, position=position)
        self._units = len(spikes.units)
        self._most_seconds = 0.0
        self._lay_out_bins(len(position.channels))
        axes = {}
        for index, channel in enumerate(position.channels):
            unit = position.units[index]
            name = f"{channel} in {unit}" if unit else channel
            centres = (np.arange(self._shape[index]) + 0.5) * self.settings.bin_width
            axes[name] = self._origin[index] + centres
        rate = SignalInfo(rate=0, channels=spikes.units, unit="spikes/s", axes=axes)
        return self.describe({"rate": rate, "occupancy": rate.replace(channels=["all"], unit="s")})

    def _lay_out_bins(self, channels: int) -> None:
        settings = self.settings
        if len(settings.ranges) != channels:
            raise SettingError(
                f"ranges has {len(settings.ranges)} entries, but position has {channels} "
                "channels.\nGive a [from, to] for each, or put a select node first.",
                setting="ranges",
            )
        starts, stops = np.array(settings.ranges).T
        self._origin = starts
        self._shape = np.ceil((stops - starts) / settings.bin_width - _ROUNDING).astype(np.int64)
        if self._shape.prod(dtype=float) > _MOST_BINS:
            raise SettingError(
                f"bin_width {settings.bin_width:g} makes over {_MOST_BINS} bins.\nWiden it.",
                setting="bin_width",
            )

    def estimate(self, blocks: list[Block]) -> Estimate:
        outside = int(self._shape.prod())  # one more bin, after those of the map
        counts = np.zeros((self._units, outside + 1))
        rows_unseen = np.zeros(counts.shape)
        rows = np.zeros(outside + 1)
        for block in blocks:
            bins = self._bins_of(block.samples("position"), outside)
            rows += np.bincount(bins, minlength=outside + 1)
            spikes = block.streams["spikes"]
            spike_rows = block.rows_of(spikes.times)
            is_counted = np.ones(len(spikes))
            if spikes.unknown:
                seen = block.seen("spikes")
                unseen_rows, unseen_units = np.nonzero(~seen)
                np.add.at(rows_unseen, (unseen_units, bins[unseen_rows]), 1)
                is_counted = seen[spike_rows, spikes.units]
            np.add.at(counts, (spikes.units, bins[spike_rows]), is_counted)
        seconds = (rows - rows_unseen) / self.rate
        self._most_seconds = max(self._most_seconds, float(rows[:outside].max()) / self.rate)
        rate = np.where(seconds >= self.settings.min_occupancy, counts / seconds, np.nan)
        return {"rate": rate[:, :outside], "occupancy": rows[:outside] / self.rate}

    def why_nothing(self) -> str | None:
        if not self.made:
            return super().why_nothing()
        if not self._most_seconds:
            return "the position was never within `ranges`.\nGive them in the position's unit."
        if self._most_seconds < self.settings.min_occupancy:
            return (
                f"no bin had over {self._most_seconds:.3g} s, which is less than `min_occupancy`.\n"
                "Lower that, or widen `bin_width`."
            )
        return "no unit could be seen.\nLook for NaN or a flat signal before the spikes are found."

    def _bins_of(self, positions: Array, outside: int) -> Array:
        """For each row, its index into the flattened map; or else `outside`."""
        places = np.floor((positions - self._origin) / self.settings.bin_width)
        inside = ((places >= 0) & (places < self._shape)).all(axis=1)
        indices = tuple(places[inside].astype(int).T)
        bins = np.full(len(places), outside)
        bins[inside] = np.ravel_multi_index(indices, tuple(self._shape))
        return bins
