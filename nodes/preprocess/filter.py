"""The `filter` node."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.design import (
    band_edges,
    butterworth_sections,
    need_order,
    tap_count,
    windowed_sinc,
)
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.iir import SectionFilter
from spectrode.engine import Hertz, NodeSettings, SignalInfo
from spectrode.engine.response import LinearPhase, Recursive
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples
from spectrode.nodes._shared.linear_filter import LinearFilter, after_sections, after_taps

_MOST_TAPS = 20_000
_GAIN_AT_AN_EDGE = 0.5
_MOST_EDGE_ERROR = 0.3


class Filter(LinearFilter):
    """A causal low-pass, high-pass or band-pass filter.

    It takes time x channel, and gives the same shape and unit. The nodes after it allow for its
    delay and its phase response. An FIR filter gives nothing until it is full.
    """

    class Settings(NodeSettings):
        low: Hertz[PositiveFloat | None] = None
        """Remove what is below this frequency."""
        high: Hertz[PositiveFloat | None] = None
        """Remove what is above this frequency."""
        design: Literal["iir", "fir"] = "iir"
        """`iir` is a Butterworth filter, with little delay. `fir` is a Hamming-windowed sinc, which
        delays all frequencies alike, by half its length."""
        order: int = Field(2, ge=1, le=12)
        """IIR: the order of each edge."""
        length: SecondsNeeded[PositiveFloat | None] = None
        """FIR: its length in seconds. If unset, 3 periods of the lowest edge or bandwidth."""

        @model_validator(mode="after")
        def _has_a_band(self) -> Self:
            if self.low is None and self.high is None:
                raise ValueError("it would filter nothing.\nGive `low`, `high`, or both.")
            need_order(self.low, self.high)
            return self

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        settings = self.settings
        rate = signal.rate
        need_samples(signal)
        edges, kind = band_edges(settings.low, settings.high)
        need_below_nyquist("high" if settings.high else "low", edges[-1], signal)
        self._warn_of_unused_settings()
        if settings.design == "iir":
            size = settings.order
            sections = butterworth_sections(settings.low, settings.high, size, rate)
            self._filter = SectionFilter(sections, len(signal.channels))
            described = after_sections(signal, sections)
        else:
            size = self._tap_count(edges, rate)
            taps = windowed_sinc(size, edges, kind, rate)
            self._filter = SlidingSum(taps, len(signal.channels))
            described = after_taps(signal, taps)
            self._warn_if_too_short(described.response.filters[-1], edges)
        return described.noting(
            "filter", low=settings.low, high=settings.high, design=settings.design, size=size
        )

    def _warn_of_unused_settings(self) -> None:
        design = self.settings.design
        unused = "length" if design == "iir" else "order"
        if getattr(self.settings, unused) != self.Settings.model_fields[unused].default:
            self.log.warning("%s has no effect with `design: %s`.\nRemove one.", unused, design)

    def _warn_if_too_short(self, designed: Recursive | LinearPhase, edges: list[float]) -> None:
        """A windowed sinc that is long enough has half of its gain at each edge."""
        for edge, gain in zip(edges, np.abs(designed.at(np.array(edges))), strict=True):
            if abs(gain - _GAIN_AT_AN_EDGE) > _MOST_EDGE_ERROR:
                self.log.warning(
                    "length is too short for an edge at %g Hz: the gain there is %.2f, not %g.\n"
                    "Remove `length`, or use `design: iir`.",
                    edge,
                    gain,
                    _GAIN_AT_AN_EDGE,
                )
                return

    def _tap_count(self, edges: list[float], rate: float) -> int:
        count = tap_count(edges, self.settings.length, rate)
        if count > _MOST_TAPS:
            raise SettingError(
                f"length is {count} taps.\nDecimate first, or use `design: iir`.", setting="length"
            )
        return count
