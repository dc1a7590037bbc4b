"""Nalatore and Rangarajan's experiment on short bursts: `python -m benchmarks.burst_duration`.

All of it is simulated. docs/amvar.md lists what the paper leaves open, and what is assumed here.
"""

import math

import numba
import numpy as np
from scipy.signal import lfilter, welch

from benchmarks.report import table
from spectrode.engine import Events, EventsInfo, Feed, Processor, SignalInfo
from spectrode.nodes import Amvar, Bursts, Spectrum

RATE = 200
TRIALS = 300
SAMPLES = 201
RUNS = 9
PAPER = {150: (130, 80), 100: (90, 50), 75: (75, 35), 50: (50, "none")}
SIGMAS = {1.0: "1.0 (fitted)", 1.4: "1.4", 3.0: "3"}
"""The paper names the last two. The first was chosen because it comes close to its durations."""
EACH_TRIAL = {"start": 0.25, "stop": 0.9, "step": 1 / RATE, "every": TRIALS}


@numba.njit
def _pulses(x: float) -> float:
    if x <= math.log(1 - 5 * math.log(1.2)):  # where the sigmoid reaches -1
        return -1.0
    return 5 * (1 - math.exp(-(math.exp(x) - 1) / 5))


@numba.njit
def first_column(random: np.random.Generator) -> np.ndarray:
    """x1 of each trial. The second column does not feed back (k12 = 0), so it cannot show in x1."""
    a, b, step, found = 0.22, 0.36, 0.005, np.empty((TRIALS, SAMPLES))  # per millisecond
    kick = math.sqrt(0.01 * step)
    for trial in range(TRIALS):
        x = y = dx = dy = 0.0
        for sample in range(SAMPLES):
            found[trial, sample] = x
            for _ in range(1000):
                dx += step * (-(a + b) * dx - a * b * x - 0.4 * _pulses(y)) + kick * random.normal()
                dy += step * (-(a + b) * dy - a * b * y + 0.1 * _pulses(x)) + kick * random.normal()
                x = x + step * dx
                y = y + step * dy
    return found


def embedded(
    signal: np.ndarray, burst: int, jitter: int, sigma: float, random: np.random.Generator
) -> np.ndarray:
    """A sine-windowed piece of each trial at 500 ms, in Ornstein-Uhlenbeck noise."""
    decay = math.exp(-0.1 * 5)
    variance = sigma**2 / 0.2
    steps = burst // 5
    kicks = random.normal(0, math.sqrt(variance * (1 - decay**2)), (TRIALS, SAMPLES + 50))
    trials = lfilter([1], [1, -decay], kicks)[:, 50:]
    for trial, source in zip(trials, signal, strict=True):
        cut = random.integers(40, SAMPLES - steps)
        at = 100 + round(jitter / 5 * random.uniform(-0.5, 0.5))
        trial[at : at + steps + 1] += (
            np.sin(np.linspace(0, np.pi, steps + 1)) * source[cut:][: steps + 1]
        )
    return trials


def through(node: Processor, trials: np.ndarray) -> float:
    """In ms, the longest burst that `bursts` finds in the node's spectra; NaN for none."""
    spectra = Feed(node, signal=SignalInfo(rate=RATE, channels=["x1"]), events=EventsInfo())
    markers = Events(np.arange(TRIALS) * SAMPLES / RATE, ["trial"] * TRIALS)
    rows = spectra.finish(signal=trials.ravel(), events=markers)
    edges = Feed(Bursts(band=[30, 50], prominence=0), spectra.info).push(rows)
    lags = edges.values["lag"]
    return 1000 * max(
        (end - start for start, end in zip(lags[::2], lags[1::2], strict=False)), default=np.nan
    )


def amvar(trials: np.ndarray) -> float:
    return through(Amvar(window=0.055, order=4, preprocess=False, **EACH_TRIAL), trials)


def multitaper(trials: np.ndarray) -> float:
    return through(Spectrum(window=0.155, time_bandwidth=2, nfft=RATE, **EACH_TRIAL), trials)


def summary(durations: list[float]) -> str:
    found = [value for value in durations if value > 0]
    if not found:
        return "none"
    missed = f"; none in {RUNS - len(found)}" if len(found) < RUNS else ""
    return f"{np.median(found):.0f} ({min(found):.0f} to {max(found):.0f}{missed})"


def main() -> None:
    random = np.random.default_rng(0)
    signal = first_column(random)
    grid, power = welch(signal[:, 40:], RATE, nperseg=161, nfft=1000)
    peak = grid[power.mean(axis=0).argmax()]
    size = signal[:, 40:].std()
    print(f"The signal peaks at {peak:.1f} Hz, and its SD is {size:.2f}.")
    rows = []
    for burst, jitter in [*((burst, 0) for burst in PAPER), (100, 30), (100, 70)]:
        cells = []
        for sigma in SIGMAS:
            runs = [embedded(signal, burst, jitter, sigma, random) for _ in range(RUNS)]
            cells += [summary([method(run) for run in runs]) for method in (amvar, multitaper)]
        paper = "detected" if jitter else "{} / {}".format(*PAPER[burst])
        rows.append([f"{burst}, jitter {jitter}" if jitter else burst, paper, *cells])
    methods = ("AMVAR", "Multitaper")
    ours = [f"{method}, sigma {sigma}" for sigma in SIGMAS.values() for method in methods]
    table(["Burst, ms", "Paper: AMVAR / multitaper", *ours], rows)


if __name__ == "__main__":
    main()
