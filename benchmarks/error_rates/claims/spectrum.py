"""The intervals of `spectrum` and `second_spectrum`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal.windows import dpss

from benchmarks.error_rates import tapered_runs as runs
from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.tapered_runs import RATE, Design, Random, Source
from spectrode.engine import Feed
from spectrode.engine.messages import Array
from spectrode.nodes import SecondSpectrum, Spectrogram, Spectrum

_CHANNELS = 200
_FINE_POINTS = 4000
_TWENTY_TRIALS = Design("20 trials", 20, trials=True)


def _smoothed(colour: str, frequencies: Array) -> Array:
    power = runs.power_of(colour, np.fft.fftfreq(_FINE_POINTS, 1 / RATE))
    return _as_the_tapers_see(power, frequencies)


def _as_the_tapers_see(power: Array, frequencies: Array) -> Array:
    """For the default tapers. `power` is on the fine grid."""
    tapers = dpss(round(runs.WINDOW * RATE), 3, 5)
    kernel = (np.abs(np.fft.fft(tapers, _FINE_POINTS)) ** 2).mean(axis=0) / _FINE_POINTS
    smoothed = np.fft.ifft(np.fft.fft(kernel) * np.fft.fft(power)).real
    return np.asarray(smoothed[np.rint(frequencies / RATE * _FINE_POINTS).astype(int)])


def _misses(
    random: Random,
    design: Design,
    source: Source,
    interval: str,
    edges: bool = False,
    smoothed: bool = False,
    adaptive: bool = False,
) -> Array:
    signal = runs.drawn(random, source, design.rows, _CHANNELS)
    found = design.run(random, Spectrum, {"signal": signal}, interval=interval, adaptive=adaptive)
    frequencies = found["frequencies"]
    judged = runs.near_edges(frequencies) == edges
    if not isinstance(source, str):
        return np.asarray(runs.misses(found, source)[:, judged])
    if source != "white":
        judged &= frequencies >= 2 * runs.HALF_BANDWIDTH  # below, the band nears the pole at 0 Hz
    power = (_smoothed if smoothed else runs.power_of)(source, frequencies)
    sides = np.where(frequencies % (RATE / 2) == 0, 1, 2)
    return np.asarray(runs.misses(found, power * sides / RATE)[:, judged])


def _bursty_misses(random: Random, design: Design, interval: str) -> Array:
    """Two bursts a second, of four spikes 5 ms apart. The truth is their smoothed spectrum.

    A stream has run for 2 s before the pool that is judged, which may hold no burst.
    """
    rows = design.rows if design.trials else design.rows + 2 * RATE
    onsets = random.poisson(2 / RATE, (rows, _CHANNELS))
    spikes = runs.spikes_of(sum(np.roll(onsets, shift, axis=0) for shift in range(4)))
    found = design.run(random, Spectrum, {"signal": spikes}, interval=interval)
    power = 2 * np.abs(np.fft.fft(np.ones(4), _FINE_POINTS)) ** 2
    truth = _as_the_tapers_see(power, found["frequencies"])
    return np.asarray(runs.misses(found, truth)[:, ~runs.near_edges(found["frequencies"])])


def _second_misses(random: Random, interval: str) -> Array:
    """The truth is the mean over the channels."""
    samples = runs.noise(random, "1/f", 21 * RATE, _CHANNELS)
    first = Feed(Spectrogram(window=0.5, step=0.1, fmin=30, fmax=50), runs.described(samples))
    node = SecondSpectrum(band=[30, 50], window=20, fmin=0.15, fmax=1, interval=interval)
    second = Feed(node, first.info)
    second.push(first.push(samples))
    found = {port: message.data[-1] for port, message in second.latest.items()}
    return runs.misses(found, found["power"].mean(axis=0))


def _condition(interval: str, design: Design, source: Source, **options: bool) -> Condition:
    remarks = {
        "edges": "near 0 Hz and Nyquist",
        "smoothed": "against the smoothed spectrum",
        "adaptive": "adaptive",
    }
    chosen = [remarks[option] for option, wanted in options.items() if wanted]
    few_claims = options.get("edges") or not isinstance(source, str)
    return Condition(
        node="spectrum",
        claim=f"{interval} interval",
        situation=", ".join([runs.named(source), design.name, *chosen]),
        draw=partial(_misses, design=design, source=source, interval=interval, **options),
        draws=12 if few_claims else 2,
        quick=design is runs.FIVE_TRIALS and source in ("white", 2),
    )


def _conditions(interval: str) -> Iterator[Condition]:
    condition = partial(_condition, interval)
    for design in [*runs.MAIN_DESIGNS, *runs.OTHER_DESIGNS]:
        yield condition(design, "white")
        yield condition(design, "1/f", smoothed=design is runs.MANY_TRIALS)
    for design in [*runs.MAIN_DESIGNS, runs.FEW_HANN]:
        yield condition(design, "white", edges=True)
        for rate in (0.5, 2, 50):
            yield condition(design, rate)
    for design in (runs.ONE_WINDOW, runs.FIVE_TRIALS):
        yield condition(design, "1/f", adaptive=True)
    yield condition(runs.BAD_TRIALS, "white")
    for design in [*runs.MAIN_DESIGNS, _TWENTY_TRIALS]:
        yield Condition(
            node="spectrum",
            claim=f"{interval} interval",
            situation=f"bursts at 8 spikes/s, {design.name}",
            draw=partial(_bursty_misses, design=design, interval=interval),
            draws=4,
            quick=design is _TWENTY_TRIALS and interval == "chi2",
        )
    yield Condition(
        node="second_spectrum",
        claim=f"{interval} interval",
        situation="1/f noise, one window",
        draw=partial(_second_misses, interval=interval),
        draws=6,
    )


CONDITIONS = [*_conditions("chi2"), *_conditions("jackknife")]
