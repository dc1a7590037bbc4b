"""The check on a band whose phase is wanted."""

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.phase import reach
from spectrode.engine import (
    SignalInfo,
)
from spectrode.nodes._shared.checks import need_below_nyquist, need_samples

_MOST_TAPS = 20_000


def check_band(band: tuple[float, float], signal: SignalInfo) -> None:
    need_samples(signal)
    need_below_nyquist("band", band[1], signal)
    if band[0] <= 0 or reach(band, signal.rate) > _MOST_TAPS:
        raise SettingError(
            f"band is too low or narrow at {signal.rate:g} Hz.\nPut a decimate node first.",
            setting="band",
        )
