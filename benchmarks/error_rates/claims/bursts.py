"""`bursts` without a `prominence`: the chance of a false burst on a channel in a minute."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.error_rates.measuring import Condition
from spectrode.engine import Events, EventsInfo, Feed, Processor, SignalInfo
from spectrode.nodes import Amvar, Bursts, Filter, Spectrogram, Spectrum

RATE = 200
EXPONENTS = {"white": 0, "1/f": 1, "1/f²": 2}
BETA = (13, 30)

Chain = Callable[[], list[Processor]]


def noise(random: np.random.Generator, kind: str, seconds: int, channels: int) -> np.ndarray:
    rows = seconds * RATE
    frequencies = np.maximum(np.fft.rfftfreq(rows, 1 / RATE), 0.1)[:, None]
    white = np.fft.rfft(random.normal(size=(rows, channels)), axis=0)
    return np.fft.irfft(white / frequencies ** (EXPONENTS[kind] / 2), rows, axis=0)


def described(channels: int) -> SignalInfo:
    return SignalInfo(rate=RATE, channels=[str(index) for index in range(channels)])


def in_a_stream(
    random: np.random.Generator, kind: str, chain: Chain, band: tuple[float, float], channels: int
) -> np.ndarray:
    rows = noise(random, kind, 60, channels)
    info = described(channels)
    for node in [*chain(), Bursts(band=band)]:
        feed = Feed(node, info)
        rows = feed.push(rows)
        info = feed.info
    return np.isin(described(channels).channels, rows.values["channel"] if len(rows) else [])


def in_trials(random: np.random.Generator, kind: str, node: Callable, trials: int) -> np.ndarray:
    """One estimate is a twentieth of the claim, so each 20 channels count as one."""
    info = described(20)
    spectra = Feed(node(stop=1, every=trials), signal=info, events=EventsInfo())
    markers = Events(np.arange(float(trials)), ["go"] * trials)
    rows = spectra.finish(signal=noise(random, kind, trials, 20), events=markers)
    return np.array([len(Feed(Bursts(band=BETA), spectra.info).push(rows)) > 0])


STREAMS: dict[str, tuple[Chain, tuple[float, float]]] = {
    "default spectrogram": (lambda: [Spectrogram()], BETA),
    "theta, smoothed across 0 Hz": (lambda: [Spectrogram()], (4, 12)),
    "one taper": (lambda: [Spectrogram(tapers=1)], BETA),
    "1 s window, padded": (lambda: [Spectrogram(window=1, step=0.1, nfft=400, fmax=50)], BETA),
    "0.1 s window": (lambda: [Spectrogram(window=0.1, step=0.02, tapers=2)], (30, 80)),
    "band-pass": (lambda: [Filter(low=15, high=25), Spectrogram()], (15, 25)),
    "pooled spectra": (lambda: [Spectrum(pool=5, step=0.3)], BETA),
}
MODELS: dict[str, Chain] = {
    "amvar": lambda: [Amvar(step=0.1, fmax=50)],
    "pooled amvar": lambda: [Amvar(window=0.055, step=0.11, pool=8, order=2, fmax=50)],
}
TRIALS = {
    "spectrum": partial(Spectrum, fmax=60),
    "amvar": partial(Amvar, window=0.2, step=0.05, order=2, fmax=60),
}


def condition(situation: str, draw: Callable, draws: int, quick: bool = False) -> Condition:
    return Condition(
        node="bursts", claim="false burst", situation=situation, draw=draw, draws=draws, quick=quick
    )


CONDITIONS = [
    *(
        condition(
            f"{kind} noise, {name}",
            partial(in_a_stream, kind=kind, chain=chain, band=band, channels=50),
            draws=4,
            quick=(kind, name) == ("1/f", "default spectrogram"),
        )
        for name, (chain, band) in STREAMS.items()
        for kind in EXPONENTS
    ),
    *(
        condition(
            f"{kind} noise, {name}",
            partial(in_a_stream, kind=kind, chain=chain, band=BETA, channels=8),
            draws=4,
        )
        for name, chain in MODELS.items()
        for kind in ("white", "1/f")
    ),
    *(
        condition(
            f"1/f noise, {name} of {trials} trials",
            partial(in_trials, kind="1/f", node=node, trials=trials),
            draws=20,
        )
        for name, node in TRIALS.items()
        for trials in (5, 50)
    ),
]
