"""The `comodulogram` node."""

import numpy as np
from pydantic import Field

from spectrode.dsp.trials.coupling import PhaseBins
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, EventsInfo, SignalInfo
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.coupling import ChannelBands, Coupling, CouplingSettings
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.stretches import band_passes

_USUAL_PHASE_BANDS: list[Band] = [(centre - 1, centre + 1) for centre in range(4, 17, 2)]
_USUAL_AMPLITUDE_BANDS: list[Band] = [(centre - 20, centre + 20) for centre in range(50, 171, 20)]
_COLUMNS_PER_BAND = 6
"""About how many copies of each band's amplitude an estimate holds at once."""


class Comodulogram(Coupling):
    """Phase-amplitude coupling over a grid of bands, by their centres.

    It takes a `signal`, and `events` if it is to work on trials. Both ports are time x channel x
    phase frequency x amplitude frequency. Port `strength`: the `h` of `pac` over the mean
    amplitude. Port `p`: from circular shifts, for each pair of bands on its own.
    """

    class Settings(CouplingSettings):
        phase_bands: list[Band] = Field(_USUAL_PHASE_BANDS, min_length=1)
        """The slow rhythms, each [low, high] in Hz."""
        amplitude_bands: list[Band] = Field(_USUAL_AMPLITUDE_BANDS, min_length=1)
        """The fast ones, each at least twice as wide as the highest slow frequency."""
        resamples: int = Field(200, ge=19, le=100_000)

    settings: Settings
    ports = signal_ports("strength", "p")

    _slow_filters: list[ZeroPhase]
    _fast_filters: list[ZeroPhase]

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        self.connect(events, signal=signal)
        self._phase_bins = PhaseBins(settings.bin_width)
        self._slow_filters = band_passes(self, signal, settings.phase_bands, settings.length)
        self._fast_filters = band_passes(self, signal, settings.amplitude_bands, settings.length)
        self.warn_of_narrow_bands(settings.phase_bands, settings.amplitude_bands)
        axes = {
            "phase frequency": np.mean(settings.phase_bands, axis=1),
            "amplitude frequency": np.mean(settings.amplitude_bands, axis=1),
        }
        info = signal.replace(unit="1", axes=axes)
        columns = _COLUMNS_PER_BAND * len(self._fast_filters)
        return self.describe(dict.fromkeys(self.ports, info), columns)

    def _estimate_channel(self, bands: ChannelBands, random: np.random.Generator) -> Estimate:
        amplitudes = np.column_stack([bands.amplitude(band) for band in self._fast_filters])
        strengths = []
        p_values = []
        for band in self._slow_filters:
            slow = bands.phase(band)
            known = np.isfinite(slow) & np.isfinite(amplitudes).all(axis=1)
            phase = slow[known]
            known_amplitudes = amplitudes[known]
            _, h, p = self._phase_bins.test(
                phase, known_amplitudes, self.settings.resamples, random
            )
            strengths.append(h * len(known_amplitudes) / known_amplitudes.sum(axis=0))
            p_values.append(p)
        return {"strength": np.array(strengths), "p": np.array(p_values)}
