"""The `notch` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt
from scipy.signal import iirnotch

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.iir import SectionFilter, group_delay
from spectrode.engine import NodeSettings, SignalInfo
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples
from spectrode.nodes._shared.linear_filter import LinearFilter


class Notch(LinearFilter):
    """Removes mains hum and its harmonics, with causal IIR notches."""

    class Settings(NodeSettings):
        frequency: PositiveFloat
        """Usually 50 or 60."""
        harmonics: PositiveInt = 1
        """How many multiples of it to remove, itself included, as far as they are below Nyquist."""
        width: PositiveFloat = 2.0
        """Each notch's width, in Hz. A narrow one rings for about 1 / width seconds."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        s, rate = self.settings, signal.rate
        need_samples(signal)
        need_below_nyquist("frequency", s.frequency, signal)
        if s.width >= s.frequency / 2:
            raise SettingError(
                f"width {s.width:g} Hz is no notch.\nUse less than {s.frequency / 2:g}.",
                setting="width",
            )
        lines = [f for f in s.frequency * np.arange(1, s.harmonics + 1) if f < rate / 2]
        sections = np.array([np.concatenate(iirnotch(f, f / s.width, rate)) for f in lines])
        self._filter = SectionFilter(sections, len(signal.channels))
        described = signal.replace(delay=signal.delay + group_delay(sections, 0, rate))
        return described.noting("notch", frequency=s.frequency, harmonics=len(lines), width=s.width)
