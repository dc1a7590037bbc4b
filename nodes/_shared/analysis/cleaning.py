"""Filtering a trial and taking its baseline off."""

import logging
from functools import partial
from typing import ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.design import need_order
from spectrode.dsp.trials.distortion import distortion_of_bump
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Hertz, Seconds, SignalInfo
from spectrode.engine.messages import Array
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.analysis.blocks import EDGE
from spectrode.nodes._shared.analysis.cutter import Cutter
from spectrode.nodes._shared.analysis.settings import Span, TrialSettings
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away

_WIDTHS_IN_AN_EPOCH = 40
"""A response of this width, as a standard deviation, stands for those that an epoch is cut for."""
_VISIBLE_SHIFT = 0.15
"""In such widths."""
_VISIBLE_TROUGH = 0.2
"""As a share of the peak."""


class EpochSettings(TrialSettings):
    group: ClassVar[str] = "Epoch settings"

    baseline: Seconds[Span | None] = None
    """[from, to], in seconds after the marker: each epoch loses its mean over these lags."""
    low: Hertz[PositiveFloat | None] = None
    """Remove what is below this frequency from each finished epoch, with zero phase."""
    high: Hertz[PositiveFloat | None] = None
    """Remove what is above this frequency, in the same way."""
    length: SecondsNeeded[PositiveFloat | None] = None
    """That filter's length in seconds. If unset, 3 periods of the lowest edge or bandwidth."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        need_order(self.low, self.high)
        return self


class Cleaner:
    """From a trial to its epoch, channel x lag."""

    def __init__(self, settings: EpochSettings, lags: Array, rate: float) -> None:
        self._filter: ZeroPhase | None = None
        if settings.low or settings.high:
            self._filter = ZeroPhase(rate, settings.low, settings.high, settings.length)
            self._filter.need_room(len(lags))
        self._in_baseline: Array | None = None
        if settings.baseline:
            self._in_baseline = _baseline_mask(settings.baseline, lags, rate)

    def __call__(self, samples: Array) -> Array:
        """From time x channel."""
        epoch = np.array(samples.T, order="C")
        epoch[np.isinf(epoch)] = np.nan
        if self._filter is not None:
            epoch = np.array([self._filter(channel) for channel in epoch])
        if self._in_baseline is not None:
            baseline = epoch[:, self._in_baseline]
            known = (~np.isnan(baseline)).sum(axis=1)
            epoch -= (np.nansum(baseline, axis=1) / known)[:, None]
        return epoch


def warn_of_earlier_filters(
    log: logging.Logger, settings: EpochSettings, cutter: Cutter, lags: Array
) -> None:
    """If they have taken the epochs' band away, or change a response by more than a lag."""
    signal = cutter.infos["signal"]
    assert isinstance(signal, SignalInfo)
    if settings.low and settings.high:
        warn_if_filtered_away(log, signal, [settings.low, settings.high])
    if not signal.response.turns_phase:
        return
    width = max(2, len(lags) / _WIDTHS_IN_AN_EPOCH) / signal.rate
    shift, trough = distortion_of_bump(partial(cutter.response, "signal"), width, signal.rate)
    is_shifted = abs(shift) > max(_VISIBLE_SHIFT * width, 1 / signal.rate)
    if is_shifted or trough > _VISIBLE_TROUGH:
        log.warning(
            "the causal filters before it distort evoked responses: a peak that lasts %.3g ms "
            "moves by %+.2g ms, and gains a trough of %.0f%% of its height.\n"
            "Widen them, above all a high-pass, or use this node's `low`, `high` or `baseline`.",
            1000 * 4 * width,
            1000 * shift,
            100 * max(0.0, trough),
        )


def _baseline_mask(baseline: Span, lags: Array, rate: float) -> Array:
    start, stop = baseline
    mask: Array = (lags >= start - EDGE) & (lags < stop - EDGE)
    if start < lags[0] - 1 / rate or stop > lags[-1] + 2 / rate or not mask.any():
        raise SettingError(
            f"baseline is not within the epoch, {lags[0]:g} to {lags[-1]:g} s.\n"
            "Move it, or widen start and stop.",
            setting="baseline",
        )
    return mask
