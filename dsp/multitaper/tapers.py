"""Slepian tapers, and the rules that turn seconds and hertz into counts."""

import logging
import math

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles

_ROUNDING = 1e-9  # 2 * 0.3 * 10 must count as 6, whatever binary fractions make of it
_DEFAULT_TIME_BANDWIDTH = 3.0
_SLOW_TAPERS = 2e9
_IMPOSSIBLE_TAPERS = 3e11
"""Making K tapers of N samples takes about N K² steps. These are some seconds, and ten minutes."""

log = logging.getLogger("spectrode")


def taper_settings(
    window: float, half_bandwidth: float | None, time_bandwidth: float | None, tapers: int | None
) -> tuple[float, int]:
    """The time-bandwidth product TW and the number of tapers K = floor(2TW) - 1.

    With neither bandwidth given, TW is (tapers + 1) / 2, or else 3.
    """
    if half_bandwidth is not None and time_bandwidth is not None:
        raise SettingError(
            "half_bandwidth and time_bandwidth say the same thing.\nGive only one.",
            setting="half_bandwidth",
        )
    if tapers is not None and tapers < 1:
        raise SettingError(f"tapers must be at least 1, got {tapers}.", setting="tapers")
    if half_bandwidth is not None:
        if not half_bandwidth > 0:
            raise SettingError(
                f"half_bandwidth must be positive, got {half_bandwidth:g}.",
                setting="half_bandwidth",
            )
        time_bandwidth = half_bandwidth * window
    elif time_bandwidth is None:
        time_bandwidth = _DEFAULT_TIME_BANDWIDTH if tapers is None else (tapers + 1) / 2
    concentrated = math.floor(2 * time_bandwidth + _ROUNDING)
    if tapers is None and concentrated < 2:
        if half_bandwidth is None:
            raise SettingError(
                f"time_bandwidth {time_bandwidth:g} leaves no taper.\nUse at least 1.",
                setting="time_bandwidth",
            )
        raise SettingError(
            f"half_bandwidth {half_bandwidth:g} Hz leaves no taper in a {window:g} s window.\n"
            f"Use at least {_round_up(1 / window):g} Hz, "
            f"or a window of at least {_round_up(1 / half_bandwidth):g} s.",
            setting="half_bandwidth",
        )
    if tapers is not None and tapers > concentrated:
        raise SettingError(
            f"tapers {tapers} is more than a time-bandwidth product of {time_bandwidth:g} "
            f"keeps inside the band.\nUse at most {concentrated}, or a wider bandwidth.",
            setting="tapers",
        )
    count = concentrated - 1 if tapers is None else tapers
    return time_bandwidth, count


def _round_up(value: float) -> float:
    """Up to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - _ROUNDING) * unit


def sample_count(name: str, seconds: float, rate: float, at_least: int = 1) -> int:
    """`round(seconds * rate)`, or an error that names the setting."""
    if not rate:
        raise SettingError(
            f"{name} needs regular rows, but the input has one per trial or estimate.", setting=name
        )
    count = round(seconds * rate) if math.isfinite(seconds) else 0
    if count < at_least:
        raise SettingError(
            f"{name} {seconds:g} s is {max(count, 0)} samples at {rate:g} Hz.\n"
            f"Use at least {_round_up(at_least / rate):g} s.",
            setting=name,
        )
    return count


def check_window(rate: float, length: int, time_bandwidth: float, nfft: int) -> None:
    """Refuse a bandwidth or an `nfft` that does not suit a window of `length` samples."""
    if time_bandwidth >= length / 2:
        raise SettingError(
            f"half_bandwidth {time_bandwidth * rate / length:g} Hz reaches the Nyquist frequency.\n"
            f"Use less than {rate / 2:g} Hz.",
            setting="half_bandwidth",
        )
    if nfft < length:
        raise SettingError(
            f"nfft {nfft} is shorter than the window.\nUse at least {length}.", setting="nfft"
        )


def _check_effort(length: int, tapers: int) -> None:
    steps = length * tapers**2
    if steps <= _SLOW_TAPERS:
        return
    cause = f"window and bandwidth ask for {tapers} tapers of {length} samples"
    advice = "The window is in seconds: for milliseconds, add `ms`. Or set fewer `tapers`."
    if steps > _IMPOSSIBLE_TAPERS:
        raise SettingError(f"{cause}, which is far too many.\n{advice}", setting="window")
    log.warning("%s, which are slow to make.\n%s", cause, advice)


def slepian_tapers(length: int, time_bandwidth: float, count: int) -> Doubles:
    """Unit-energy tapers, taper x time."""
    from scipy.signal.windows import dpss

    _check_effort(length, count)
    return np.atleast_2d(dpss(length, time_bandwidth, count, norm=2))


def frequency_bins(rate: float, nfft: int, fmin: float, fmax: float | None) -> range:
    """The bins of an `nfft`-point transform from `fmin` to `fmax`, both included."""
    nyquist = rate / 2
    spacing = rate / nfft
    for name, value in (("fmin", fmin), ("fmax", fmax)):
        if value is not None and value > nyquist * (1 + _ROUNDING):
            raise SettingError(
                f"{name} {value:g} Hz is above the Nyquist frequency of a {rate:g} Hz stream.\n"
                f"Use at most {nyquist:g} Hz.",
                setting=name,
            )
    top = nyquist if fmax is None else fmax
    first = max(0, math.ceil(fmin / spacing - _ROUNDING))
    last = min(nfft // 2, math.floor(top / spacing + _ROUNDING))
    bins = range(first, last + 1)
    if not bins:
        raise SettingError(
            f"fmin {fmin:g} Hz to fmax {top:g} Hz holds no frequency; they lie "
            f"{spacing:.4g} Hz apart.\nWiden the range, or use a longer window.",
            setting="fmin",
        )
    return bins
