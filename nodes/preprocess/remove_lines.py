"""The `remove_lines` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.line_tracker import LineTracker
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo, ports_of
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples

_LEAST_PRODUCT = 3.5


class RemoveLines(Processor):
    """Subtracts drifting mains and its harmonics, causally and without delay.

    It fits the lines to the last `window`, and carries them on for one `step`. Unlike a `notch`, it
    follows the frequency. Port `out` begins after the first window, and is NaN for a window after
    any NaN. Port `frequency`: the frequency that it has found.
    """

    class Settings(NodeSettings):
        frequency: PositiveFloat
        """Usually 50 or 60."""
        harmonics: PositiveInt = 1
        """How many multiples of it to remove, itself included, as far as they are below Nyquist."""
        drift: PositiveFloat = 1.0
        """The frequency stays within this many hertz of the one given."""
        window: PositiveFloat = 1.0
        """Seconds behind each fit. A shorter one follows faster changes."""
        step: PositiveFloat = 0.02
        """Seconds from one fit to the next."""
        half_bandwidth: PositiveFloat | None = None
        """What lies further than this from a line is left alone. 4 / `window` if unset."""

    settings: Settings
    ports = ports_of(out=SignalInfo, frequency=SignalInfo)

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo]:
        s, rate = self.settings, signal.rate
        need_samples(signal)
        width = s.half_bandwidth or 4 / s.window
        need_below_nyquist("frequency", s.frequency + width, signal)
        if width * s.window < _LEAST_PRODUCT - 1e-9 or width > s.frequency / 2:
            raise SettingError(
                f"half_bandwidth {width:g} Hz does not suit the window and the frequency.\nUse "
                f"from {_LEAST_PRODUCT:g} / window up to half of the frequency.",
                setting="half_bandwidth",
            )
        harmonics = min(s.harmonics, int((rate / 2 - width) / s.frequency))
        sizes = sample_count("window", s.window, rate, 8), sample_count("step", s.step, rate)
        self._tracker = LineTracker(
            rate, len(signal.channels), s.frequency, harmonics, *sizes, width * s.window, s.drift
        )
        cleaned = signal.noting(
            "remove_lines", frequency=s.frequency, harmonics=harmonics, window=s.window, width=width
        )
        return {"out": cleaned, "frequency": SignalInfo(rate=rate, channels=["line"], unit="Hz")}

    def process(self, signal: Signal) -> dict[str, Signal]:
        cleaned, frequencies = self._tracker.push(signal.data)
        return {"out": signal.with_data(cleaned), "frequency": signal.with_data(np.c_[frequencies])}

    def reset(self) -> None:
        self._tracker.reset()
