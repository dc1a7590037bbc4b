"""The confidence of `phase`: at 0.95 or more, at most 5% of its events miss by over 45°."""

from functools import partial

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.tapered_runs import RATE, Random, noise
from spectrode.engine import Feed, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes import Phase

_BAND = (6, 10)
_TIMES = np.arange(round(100 * RATE)) / RATE
_SETTLING = 2.0
"""Seconds at the end in which the true phase is not known."""


def _within(samples: Array, band: float | tuple[float, float]) -> Array:
    kind = "lowpass" if isinstance(band, float) else "bandpass"
    filtered = sosfiltfilt(butter(2, band, kind, fs=RATE, output="sos"), samples, padtype="even")
    return np.asarray(filtered / filtered.std())


def _rhythm(random: Random, kind: str) -> Array:
    white = random.normal(size=len(_TIMES))
    if kind == "waxing":
        return _within(white, (7, 9))
    return np.sqrt(2) * np.cos(2 * np.pi * np.cumsum(8 + 0.6 * _within(white, 0.5)) / RATE)


def _misses(random: Random, kind: str, colour: str, strength: float, ahead: float) -> Array:
    background = noise(random, colour, len(_TIMES), 1)[:, 0]
    samples = strength * _rhythm(random, kind) + background / background.std()
    node = Phase(band=_BAND, target=0, output_delay=ahead, min_confidence=0.95)
    feed = Feed(node, SignalInfo(rate=RATE, channels=["a"]))
    feed.push(samples)
    lands = feed.latest["events"].values["lands"]
    lands = lands[lands < _TIMES[-1] - _SETTLING]
    hit = np.interp(lands, _TIMES, hilbert(_within(samples, _BAND)))
    return np.asarray(np.abs(np.angle(hit)) > np.pi / 4)


CONDITIONS = [
    Condition(
        node="phase",
        claim="confidence",
        situation=f"{size} {kind} rhythm, {colour} noise, {1000 * ahead:g} ms ahead",
        draw=partial(_misses, kind=kind, colour=colour, strength=strength, ahead=ahead),
        draws=20,
    )
    for kind in ("waxing", "wandering")
    for colour in ("white", "1/f")
    for size, strength, ahead in [("weak", 0.7, 0.0), ("strong", 3.0, 0.0), ("strong", 3.0, 0.1)]
]
