"""Telling the user when spectra are smoothed over more than the band that a node measures."""

import logging
import math
from collections.abc import Mapping, Sequence

from spectrode.engine import SignalInfo
from spectrode.nodes._shared.facts import Spectra

_ROUNDING = 1e-6
_MOST_SMOOTHING = 1.2
"""In widths of a band. Up to here, a tone in its middle keeps most of its power in it."""


def warn_if_smoothed_over(
    log: logging.Logger, spectrogram: SignalInfo, bands: Mapping[str, Sequence[float]], harm: str
) -> None:
    """`bands` go by what the warning calls them. `harm` says what follows for the node."""
    spectra = Spectra.of(spectrogram)
    if spectra is None or spectra.half_bandwidth is None or spectra.window is None:
        return
    smoothing = 2 * spectra.half_bandwidth
    widths = {name: high - low for name, (low, high) in bands.items()}
    narrow = [name for name, width in widths.items() if _MOST_SMOOTHING * width < smoothing]
    if not narrow:
        return
    half_width = min(widths.values()) / 2
    if spectra.taper in (None, "slepian"):  # three tapers need a time-bandwidth product of 2
        window = max(spectra.window, _rounded_up(2 / half_width))
        advice = f"half_bandwidth: {half_width:g} and window: {window:g}"
    else:
        window = _rounded_up(spectra.window * spectra.half_bandwidth / half_width)
        advice = f"window: {window:g}"
    log.warning(
        "the spectra are smoothed over %.3g Hz, which is wider than %s, so %s.\n"
        "Give the spectra %s, or widen the band.",
        smoothing,
        " and ".join(f"{name} ({widths[name]:g} Hz)" for name in narrow),
        harm,
        advice,
    )


def _rounded_up(seconds: float) -> float:
    """To tenths."""
    return math.ceil(10 * seconds - _ROUNDING) / 10
