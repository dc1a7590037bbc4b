"""What `phase` and `phase_check` take to be the true phase in a band."""

import logging

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.phase import Truth, reach, truth_filter
from spectrode.engine import SignalInfo
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away

_LONGEST_REACH = 20_000
"""Samples to either side that the zero-phase filter may need."""


def truth_in_band(band: tuple[float, float], signal: SignalInfo, log: logging.Logger) -> Truth:
    """The filter for the phase that `signal` had before its own filters, apart from its `delay`."""
    _check_band(band, signal)
    warn_if_filtered_away(log, signal, band)
    if not signal.response.turns_phase:
        return truth_filter(band, signal.rate)
    lag = round(signal.response.envelope_lag(band) * signal.rate)
    return truth_filter(band, signal.rate, signal.response.at, lag)


def _check_band(band: tuple[float, float], signal: SignalInfo) -> None:
    low, high = band
    need_samples(signal)
    need_below_nyquist("band", high, signal)
    if low <= 0 or reach(band, signal.rate) > _LONGEST_REACH:
        raise SettingError(
            f"band is too low or narrow at {signal.rate:g} Hz.\nPut a decimate node first.",
            setting="band",
        )
