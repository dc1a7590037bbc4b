"""The `select` node."""

from collections.abc import Sequence

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Indices
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Unseen
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.channels import Choice, find_channels

_LEFT_OUT = -1


class Select(Processor):
    """Keeps some channels of a signal, or some units of spikes.

    It takes any signal, or spikes, and gives the same kind of stream with only those kept.
    """

    class Settings(NodeSettings):
        channels: list[Choice] | None = None
        """Positions from 0, names, or patterns such as `"A*"`, in order; all if unset."""
        exclude: tuple[Choice, ...] = ()
        """Channels to leave out, written the same way."""

    settings: Settings

    _kept: Indices
    """For each channel of the output, its index in the input."""
    _new_index: Indices
    """For each unit of the input, its index in the output, or `_LEFT_OUT`."""

    def prepare(self, stream: SignalInfo | SpikesInfo) -> SignalInfo | SpikesInfo:
        names = names_of(stream)
        kept = self._choose(names)
        self._kept = np.array(kept)
        self._new_index = np.full(len(names), _LEFT_OUT)
        self._new_index[kept] = range(len(kept))
        kept_names = [names[index] for index in kept]
        if isinstance(stream, SpikesInfo):
            return SpikesInfo(units=kept_names, delay=stream.delay)
        units = stream.units
        return stream.replace(channels=kept_names, unit=[units[index] for index in kept])

    def _choose(self, names: Sequence[str]) -> list[int]:
        settings = self.settings
        excluded = find_channels(names, settings.exclude, "exclude")
        choices = range(len(names)) if settings.channels is None else settings.channels
        wanted = find_channels(names, choices, "channels")
        kept = [index for index in wanted if index not in excluded]
        if not kept:
            raise SettingError(
                "channels and exclude leave no channel.\nKeep at least one.", setting="channels"
            )
        return kept

    def process(self, stream: Signal | Spikes) -> Signal | Spikes:
        if isinstance(stream, Signal):
            return stream.with_data(stream.data.take(self._kept, axis=1))
        units = self._new_index[stream.units]
        is_kept = units != _LEFT_OUT
        unknown = [
            Unseen(int(self._new_index[unit]), start, stop)
            for unit, start, stop in stream.unknown
            if self._new_index[unit] != _LEFT_OUT
        ]
        return Spikes(stream.times[is_kept], units[is_kept], unknown=unknown)
