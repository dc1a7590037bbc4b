"""The `notch` node."""

from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.design import notch_sections
from spectrode.dsp.filters.iir import SectionFilter
from spectrode.engine import Hertz, NodeSettings, SignalInfo
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples
from spectrode.nodes._shared.linear_filter import LinearFilter, after_sections


class Notch(LinearFilter):
    """Removes mains hum and its harmonics, with causal IIR notches.

    It takes time x channel, and gives the same shape and unit.
    """

    class Settings(NodeSettings):
        frequency: Hertz[PositiveFloat]
        """Usually 50 or 60."""
        harmonics: PositiveInt = 1
        """How many multiples of it to remove, itself included, as far as they are below Nyquist."""
        width: Hertz[PositiveFloat] = 2.0
        """Each notch's width, in Hz. A narrow one rings for about 1 / width seconds."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        frequency = self.settings.frequency
        width = self.settings.width
        need_samples(signal)
        need_below_nyquist("frequency", frequency, signal)
        if width >= frequency / 2:
            raise SettingError(
                f"width {width:g} Hz is no notch.\nUse less than {frequency / 2:g}.",
                setting="width",
            )
        sections = notch_sections(frequency, self.settings.harmonics, width, signal.rate)
        self._filter = SectionFilter(sections, len(signal.channels))
        described = after_sections(signal, sections)
        return described.noting("notch", frequency=frequency, harmonics=len(sections), width=width)
