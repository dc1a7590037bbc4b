"""The check on a band whose phase is wanted."""

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.phase import reach
from spectrode.engine import SignalInfo
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples

_LONGEST_REACH = 20_000
"""Samples to either side that the zero-phase filter may need."""


def check_band(band: tuple[float, float], signal: SignalInfo) -> None:
    """Raise a `SettingError` unless the phase in `band` can be taken from this signal."""
    low, high = band
    need_samples(signal)
    need_below_nyquist("band", high, signal)
    if low <= 0 or reach(band, signal.rate) > _LONGEST_REACH:
        raise SettingError(
            f"band is too low or narrow at {signal.rate:g} Hz.\nPut a decimate node first.",
            setting="band",
        )
