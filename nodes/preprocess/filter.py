"""The `filter` and `notch` nodes."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from scipy.signal import butter, firwin, iirnotch

from spectrode.dsp.filter_design import band_edges, need_order, tap_count
from spectrode.dsp.fir import SlidingSum
from spectrode.dsp.iir import SectionFilter, group_delay
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes.preprocess.checks import need_below_nyquist, need_samples

_MOST_TAPS = 20_000


class _Linear(Processor):
    _filter: SectionFilter | SlidingSum

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self._filter.push(signal.data))

    def reset(self) -> None:
        self._filter.reset()


class Filter(_Linear):
    """A causal low-pass, high-pass or band-pass filter.

    The delay that it reports is the group delay: at the centre of a band, at a tenth of a
    low-pass's edge, or at twice a high-pass's. An FIR filter gives nothing until it is full.
    """

    class Settings(NodeSettings):
        low: PositiveFloat | None = None
        """Remove what is below this frequency."""
        high: PositiveFloat | None = None
        """Remove what is above this frequency."""
        design: Literal["iir", "fir"] = "iir"
        """`iir` is a Butterworth filter, with little delay. `fir` is a Hamming-windowed sinc, which
        delays all frequencies alike, by half its length."""
        order: int = Field(2, ge=1, le=12)
        """IIR: the order of each edge."""
        length: PositiveFloat | None = None
        """FIR: its length in seconds. If unset, 3 periods of the lowest edge or bandwidth."""

        @model_validator(mode="after")
        def _has_a_band(self) -> Self:
            if self.low is None and self.high is None:
                raise ValueError("it would filter nothing.\nGive `low`, `high`, or both.")
            need_order(self.low, self.high)
            return self

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        s, rate = self.settings, signal.rate
        need_samples(signal)
        edges, kind = band_edges(s.low, s.high)
        need_below_nyquist("high" if s.high else "low", edges[-1], signal)
        if s.design == "iir":
            sections = butter(s.order, np.squeeze(edges), kind, fs=rate, output="sos")
            self._filter, size = SectionFilter(sections, len(signal.channels)), s.order
            middles = {"lowpass": edges[0] / 10, "highpass": min(2 * edges[0], 0.49 * rate)}
            delay = group_delay(sections, middles.get(kind, math.prod(edges) ** 0.5), rate)
        else:
            size = tap_count(edges, s.length, rate)
            if size > _MOST_TAPS:
                raise ValueError(f"length is {size} taps.\nDecimate first, or use `design: iir`.")
            taps = firwin(size, edges, pass_zero=kind, fs=rate)
            self._filter, delay = SlidingSum(taps, len(signal.channels)), (size - 1) / 2 / rate
        described = signal.replace(delay=signal.delay + delay)
        return described.noting("filter", low=s.low, high=s.high, design=s.design, size=size)


class Notch(_Linear):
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
            raise ValueError(
                f"width {s.width:g} Hz is no notch.\nUse less than {s.frequency / 2:g}."
            )
        lines = [f for f in s.frequency * np.arange(1, s.harmonics + 1) if f < rate / 2]
        sections = np.array([np.concatenate(iirnotch(f, f / s.width, rate)) for f in lines])
        self._filter = SectionFilter(sections, len(signal.channels))
        described = signal.replace(delay=signal.delay + group_delay(sections, 0, rate))
        return described.noting("notch", frequency=s.frequency, harmonics=len(lines), width=s.width)
