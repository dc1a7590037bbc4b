"""The `select` node."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.channels import Choice, find_channels


class Select(Processor):
    """Keeps some channels of a signal, or some units of spikes."""

    class Settings(NodeSettings):
        channels: list[Choice] | None = None
        """Positions from 0, names, or patterns such as `"A*"`, in order; all if unset."""
        exclude: tuple[Choice, ...] = ()
        """Channels to leave out, written the same way."""

    settings: Settings

    def prepare(self, stream: SignalInfo | SpikesInfo) -> SignalInfo | SpikesInfo:
        names = names_of(stream)
        wanted = range(len(names)) if self.settings.channels is None else self.settings.channels
        unwanted = find_channels(names, self.settings.exclude, "exclude")
        kept = [i for i in find_channels(names, wanted, "channels") if i not in unwanted]
        if not kept:
            raise SettingError(
                "channels and exclude leave no channel.\nKeep at least one.", setting="channels"
            )
        self._kept = np.array(kept)
        self._new_index = np.full(len(names), -1)
        self._new_index[kept] = range(len(kept))
        if isinstance(stream, SpikesInfo):
            return SpikesInfo(units=[names[i] for i in kept], delay=stream.delay)
        units = stream.units
        return stream.replace(channels=[names[i] for i in kept], unit=[units[i] for i in kept])

    def process(self, stream: Signal | Spikes) -> Signal | Spikes:
        if isinstance(stream, Signal):
            return stream.with_data(stream.data.take(self._kept, axis=1))
        units = self._new_index[stream.units]
        return Spikes(stream.times[units >= 0], units[units >= 0])
