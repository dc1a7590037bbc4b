"""The `global_coherence` node."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.modes import space_frequency_mode
from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings
from spectrode.nodes._shared.channels import Choice, find_channels


class GlobalCoherence(Tapered):
    """The space-frequency SVD: how much of all channels' power is one pattern, and that pattern.

    It takes a `signal` of two or more channels, and `events` if it is to work on trials. Port
    `magnitude`: the leading mode's share of the power, time x 1 x frequency. Ports `amplitude` and
    `phase`: that mode, time x 1 x frequency x site, where the sites are the input's channels. A
    wave travels towards falling phase.
    """

    class Settings(TaperedSettings):
        reference: Choice = 0
        """The channel whose phase is 0."""

    settings: Settings
    ports = signal_ports("magnitude", "amplitude", "phase")

    _reference: int

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        if len(signal.channels) < 2:
            raise SettingError(
                "input has one channel, which is coherent with itself.\nGive it more.",
                setting="input",
            )
        self._reference = find_channels(signal.channels, [self.settings.reference], "reference")[0]
        self.cut_windows()
        self.need_several("global coherence")
        share = self.by_frequency(["all"], unit="1")
        mode = share.replace(axes={**share.axes, "site": signal.channels})
        infos = {"magnitude": share, "amplitude": mode, "phase": mode.replace(unit="rad")}
        return self.describe(len(signal.channels) * self.channel_bytes, infos)

    def reduce(self, block: Block) -> Array:
        """Channel x taper x bin."""
        transforms = self.transforms(block, block.samples("signal"))
        return transforms.reshape(*transforms.shape[:2], -1)

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        share, mode = space_frequency_mode(np.concatenate(items, axis=1))
        phase = np.angle(mode * mode[:, self._reference, None].conj())
        found = {"magnitude": share, "amplitude": np.abs(mode), "phase": phase}
        return {port: values.astype(np.float32) for port, values in found.items()}
