"""The `comodulogram` node."""

import numpy as np
from pydantic import Field

from spectrode.engine import Band, EventsInfo, SignalInfo
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.coupling import Coupling, CouplingSettings, analytic_signal


class Comodulogram(Coupling):
    """Phase-amplitude coupling over a grid of bands, by their centres.

    Port `strength`: the `h` of `pac` over the mean amplitude. Port `p`: from circular shifts, for
    each pair of bands on its own.
    """

    class Settings(CouplingSettings):
        phase_bands: list[Band] = Field([(f - 1, f + 1) for f in range(4, 17, 2)], min_length=1)
        """The slow rhythms, each [low, high] in Hz."""
        amplitude_bands: list[Band] = Field(
            [(f - 20, f + 20) for f in range(50, 171, 20)], min_length=1
        )
        """The fast ones."""
        resamples: int = Field(200, ge=19, le=100_000)

    settings: Settings
    ports = signal_ports("strength", "p")

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, signal=signal)
        self._slow, self._fast = self._filters(s.phase_bands), self._filters(s.amplitude_bands)
        axes = {
            "phase frequency": np.mean(s.phase_bands, axis=1),
            "amplitude frequency": np.mean(s.amplitude_bands, axis=1),
        }
        info = signal.replace(unit="1", axes=axes)
        return self.describe(dict.fromkeys(self.ports, info), 6 * len(self._fast))

    def _channel(self, channel: int, blocks: list[Block], random: np.random.Generator) -> Estimate:
        amplitudes = np.column_stack(
            [np.abs(analytic_signal(f, blocks, channel)) for f in self._fast]
        )
        strengths, chances = [], []
        for band in self._slow:
            slow = analytic_signal(band, blocks, channel)
            known = np.isfinite(slow) & np.isfinite(amplitudes).all(axis=1)
            sizes = amplitudes[known]
            _, h, p = self._bins.test(np.angle(slow[known]), sizes, self.settings.resamples, random)
            strengths.append(h * len(sizes) / sizes.sum(axis=0))
            chances.append(p)
        return {"strength": np.array(strengths), "p": np.array(chances)}
