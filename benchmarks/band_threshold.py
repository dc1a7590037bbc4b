"""What a lab would do without a detector: a threshold on one band of one channel, well tuned."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.detection.scoring import match_events
from spectrode.dsp.spectra.bands import BandIntegrator
from spectrode.engine import Signal

BANDS = [(4, 8), (8, 13), (13, 30), (18, 22), (28, 32), (30, 45), (30, 70), (70, 170)]


@dataclass(frozen=True)
class Threshold:
    channel: int
    band: int
    sign: int
    smoothing: int
    level: float
    refractory: float
    lag: float


def _trace(power: Doubles, channel: int, band: int, sign: int, smoothing: int) -> Doubles:
    values = sign * power[:, channel, band]
    return lfilter(np.ones(smoothing) / smoothing, 1, values - values[0]) + values[0]


def _crossings(times: Doubles, trace: Doubles, level: float, refractory: float) -> Doubles:
    kept = [-np.inf]
    for time in times[1:][(trace[1:] > level) & (trace[:-1] <= level)].tolist():
        if time - kept[-1] > refractory:
            kept.append(time)
    return np.array(kept[1:])


def detect(
    spectra: Signal, frequencies: Doubles, events: Doubles, split: float, lead: float
) -> tuple[Doubles, Doubles]:
    """Estimated event times and decision times, with all settings from before `split`.

    Like the detector, it may take at most `-lead` seconds after an event, and one step.
    """
    bands = [band for band in BANDS if band[1] <= frequencies[-1]]
    power = np.log(BandIntegrator(frequencies, bands, np.inf)(spectra.data) + 1e-30)
    step = spectra.times[1] - spectra.times[0]
    times = spectra.times[spectra.times < split]
    known = events[events < split]
    best = -1.0
    chosen = None
    for choice in itertools.product(*map(range, power.shape[1:]), (1, -1), (1, 5, 10)):
        trace = _trace(power[: len(times)], *choice)
        for level in np.quantile(trace, [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98]):
            for refractory in (1.0, 2.0):
                found = _crossings(times, trace, level, refractory)
                for lag in np.arange(step - lead, -0.3, -0.1):
                    f1 = (
                        2
                        * (match_events(known, found - lag) >= 0).sum()
                        / (len(known) + len(found))
                    )
                    if f1 > best:
                        best = f1
                        chosen = Threshold(*choice, level, refractory, lag)
    assert chosen is not None
    trace = _trace(power, chosen.channel, chosen.band, chosen.sign, chosen.smoothing)
    decided = _crossings(spectra.times, trace, chosen.level, chosen.refractory)
    return decided - chosen.lag, decided
