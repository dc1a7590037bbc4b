"""The `decimate` node."""

from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator
from scipy.signal import cheb2ord, cheby2, firwin, kaiserord

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.iir import SectionFilter, group_delay
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_samples

_PASS, _STOP, _DECIBELS = 0.4, 0.6, 62


class Decimate(Processor):
    """Lowers the rate by a whole factor, after a causal anti-aliasing filter.

    Up to 0.4 of the new rate the signal passes, and aliases are at least 60 dB down.
    """

    class Settings(NodeSettings):
        rate: PositiveFloat | None = None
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

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        s, channels = self.settings, len(signal.channels)
        need_samples(signal)
        self._factor = factor = s.factor or max(1, round(signal.rate / (s.rate or 1)))
        rate = signal.rate / factor
        if s.rate is not None and abs(rate / s.rate - 1) > 1e-3:
            raise SettingError(
                f"rate {s.rate:g} Hz does not divide {signal.rate:g} Hz.\nUse {rate:g}.",
                setting="rate",
            )
        self._filter: SlidingSum | SectionFilter | None = None
        self._skip, delay = 0, 0.0
        if factor > 1 and s.design == "fir":
            count, beta = kaiserord(_DECIBELS, 2 * (_STOP - _PASS) / factor)
            taps = firwin(count | 1, 1 / factor, window=("kaiser", beta))
            self._filter, delay = SlidingSum(taps, channels, factor), count // 2 / signal.rate
        elif factor > 1:
            order = cheb2ord(2 * _PASS / factor, 2 * _STOP / factor, 0.1, _DECIBELS)[0]
            sections = cheby2(order, _DECIBELS, 2 * _STOP / factor, output="sos")
            self._filter = SectionFilter(sections, channels)
            delay = group_delay(sections, 0, signal.rate)
        described = signal.replace(rate=rate, delay=signal.delay + delay)
        return described.noting("decimate", factor=factor, design=s.design)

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
