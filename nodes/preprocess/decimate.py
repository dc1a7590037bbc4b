"""The `decimate` node."""

from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.anti_aliasing import anti_aliasing_sections, anti_aliasing_taps
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.iir import SectionFilter
from spectrode.engine import Hertz, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_samples
from spectrode.nodes._shared.linear_filter import after_sections, after_taps

_RATE_TOLERANCE = 1e-3
"""The share by which the new rate may miss the one that was asked for."""


class Decimate(Processor):
    """Lowers the rate by a whole factor, after a causal anti-aliasing filter.

    It takes time x channel, and gives the same channels and unit at the new rate. Up to 0.4 of the
    new rate the signal passes, and aliases are at least 60 dB down.
    """

    class Settings(NodeSettings):
        rate: Hertz[PositiveFloat | None] = None
        """The new rate."""
        factor: PositiveInt | None = None
        """Or: keep one sample in so many."""
        design: Literal["fir", "iir"] = "fir"
        """`fir` delays all frequencies by 9.5 new samples. `iir` delays low ones by about 2."""

        @model_validator(mode="after")
        def _has_one_rate(self) -> Self:
            if (self.rate is None) == (self.factor is None):
                raise ValueError("it needs the new rate.\nGive `rate` or `factor`, but not both.")
            return self

    settings: Settings

    _factor: int
    _filter: SlidingSum | SectionFilter | None
    """None if the factor is 1. A `SlidingSum` computes only the samples that are kept."""
    _skip: int
    """With a `SectionFilter`: how many samples to pass over before the next that is kept."""

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        design = self.settings.design
        need_samples(signal)
        self._factor = self._factor_for(signal.rate)
        self._skip = 0
        channels = len(signal.channels)
        if self._factor == 1:
            self._filter = None
            filtered = signal
        elif design == "fir":
            taps = anti_aliasing_taps(self._factor)
            self._filter = SlidingSum(taps, channels, step=self._factor)
            filtered = after_taps(signal, taps)
        else:
            sections = anti_aliasing_sections(self._factor)
            self._filter = SectionFilter(sections, channels)
            filtered = after_sections(signal, sections)
        described = filtered.replace(rate=signal.rate / self._factor)
        return described.noting("decimate", factor=self._factor, design=design)

    def _factor_for(self, input_rate: float) -> int:
        wanted = self.settings.rate
        if wanted is None:
            assert self.settings.factor is not None
            return self.settings.factor
        factor = max(1, round(input_rate / wanted))
        nearest = input_rate / factor
        if abs(nearest / wanted - 1) > _RATE_TOLERANCE:
            raise SettingError(
                f"rate {wanted:g} Hz does not divide {input_rate:g} Hz.\nUse {nearest:g}.",
                setting="rate",
            )
        return factor

    def process(self, signal: Signal) -> Signal:
        if self._filter is None:
            return signal
        if isinstance(self._filter, SlidingSum):
            times = signal.times[self._filter.due - 1 :: self._factor]
            return Signal(times, self._filter.push(signal.data))
        kept = slice(self._skip, None, self._factor)
        self._skip = (self._skip - len(signal)) % self._factor
        return Signal(signal.times[kept], self._filter.push(signal.data)[kept].copy())

    def reset(self) -> None:
        self._skip = 0
        if self._filter is not None:
            self._filter.reset()
