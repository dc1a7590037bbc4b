"""`erp`, `psth`, `covariance`, `pac`, `comodulogram` and `spike_field`.

Each channel, unit or pair of a draw is an experiment of its own.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, fftconvolve, lfilter, sosfiltfilt

from benchmarks.error_rates.measuring import Condition
from spectrode.engine import Events, EventsInfo, Feed, Processor, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes import Comodulogram, Covariance, Erp, Pac, Psth, SpikeField

Array = NDArray[Any]
RATE = 250
ALPHA = 0.05
SLOPES = {"white": 0, "1/f": 1, "1/f²": 2}


def noise(random: Generator, colour: str, rows: int, channels: int) -> Array:
    """With a variance of about 1 and an expected value of 0."""
    if colour == "relaxing":  # in 80 ms
        return lfilter([0.31], [1, -0.95], random.normal(size=(rows + 200, channels)), 0)[200:]
    if colour == "rhythmic":
        return np.asarray(np.cos(rhythm(random, rows, channels)))
    white = random.normal(size=(rows, channels))
    if colour == "white":
        return white
    gains = np.r_[0, np.arange(1, rows // 2 + 1) ** (-SLOPES[colour] / 2)]
    gains /= np.sqrt(np.mean(gains**2))
    return np.fft.irfft(np.fft.rfft(white, axis=0) * gains[:, None], rows, axis=0)


def firing(random: Generator, pattern: str, rate: float | Array, shape: tuple[int, int]) -> Array:
    """Counts, row x unit, with a mean of `rate` spikes/s."""
    if pattern != "bursts":
        return random.poisson(rate / RATE, shape)
    onsets = random.poisson(rate / RATE / 4, shape)
    return sum(np.roll(onsets, shift, axis=0) for shift in range(4))


def as_spikes(counts: Array) -> Spikes:
    rows, units = np.nonzero(counts)
    repeats = counts[rows, units]
    return Spikes(rows.repeat(repeats) / RATE, units.repeat(repeats), until=len(counts) / RATE)


def markers(count: int, every: float, labels: list[str] | None = None) -> Events:
    return Events(np.arange(count) * every, labels or ["go"] * count)


def last_rows(node: Processor, **inputs: Any) -> dict[str, Array]:
    """Arrays of whole numbers are spike counts."""
    infos: dict[str, Any] = {}
    for role, given in inputs.items():
        if isinstance(given, Events):
            infos[role] = EventsInfo()
        elif given.dtype.kind == "i":
            infos[role] = SpikesInfo(units=[f"u{index}" for index in range(given.shape[1])])
            inputs[role] = as_spikes(given)
        else:
            names = [f"c{index}" for index in range(given.shape[1])]
            infos[role] = SignalInfo(rate=RATE, channels=names)
    feed = Feed(node, **infos)
    feed.finish(**inputs)
    return {port: message.data[-1] for port, message in feed.latest.items()}


def misses(low: Array, high: Array, truth: float | Array) -> Array:
    """Of the intervals that are given."""
    return ((low > truth) | (high < truth))[np.isfinite(low + high)]


def matched(count: int) -> list[tuple[int, int]]:
    return [(index, index) for index in range(count)]


def condition(
    node: str, claim: str, situation: str, draw: Callable[..., Array], draws: int = 1, **given: Any
) -> Condition:
    return Condition(
        node=node,
        claim=claim,
        situation=situation,
        draw=partial(draw, **given),
        draws=draws,
        quick=f"{node}: {claim}: {situation}" in _QUICK,
    )


_QUICK = {
    "erp: t interval: 1/f noise with a baseline, 5 trials",
    "erp: t interval of the difference: 2 and 20 trials, deviations 1:1",
    "erp: studentised test: 5 and 30 trials, deviations 3:1",
    "psth: t interval: Poisson at 2 spikes/s, 20 trials",
    "psth: t interval: bursts at 20 spikes/s, 5 trials",
    "covariance: thresholds: unrelated 1/f noise, 1 x 1 s",
    "covariance: thresholds: unrelated Poisson at 2 spikes/s, 10 s",
    "spike_field: interval: relaxing noise, bursts at 20 spikes/s, 20 s",
}

EPOCH_ROWS = 10
EPOCH = EPOCH_ROWS / RATE


def erp_interval(
    random: Generator, colour: str, trials: int, apart: int = EPOCH_ROWS, **settings: Any
) -> Array:
    channels = 1000
    signal = noise(random, colour, 4 * trials * EPOCH_ROWS, channels)[: (trials + 1) * EPOCH_ROWS]
    node = Erp(stop=EPOCH, every=1000, resamples=199, **settings)
    found = last_rows(node, signal=signal, events=markers(trials, apart / RATE))
    return misses(found["low"], found["high"], 0)


def two_labels(random: Generator, sizes: tuple[int, int]) -> list[str]:
    return random.permutation(np.repeat(["a", "b"], sizes)).tolist()


def erp_difference(
    random: Generator, sizes: tuple[int, int], ratio: float, channels: int, **settings: Any
) -> Array:
    labels = two_labels(random, sizes)
    deviations = np.where(np.repeat(labels, EPOCH_ROWS) == "a", ratio, 1.0)
    signal = deviations[:, None] * random.normal(size=(len(deviations), channels))
    seed = int(random.integers(2**31))
    node = Erp(stop=EPOCH, every=1000, labels=["a", "b"], resamples=99, seed=seed, **settings)
    found = last_rows(node, signal=signal, events=markers(len(labels), EPOCH, labels))
    if "test" in settings:
        return np.asarray(found["test"][:, 1] <= ALPHA)
    return misses(found["difference_low"], found["difference_high"], 0)


def erp_conditions() -> Iterator[Condition]:
    each = partial(condition, "erp", draw=erp_interval)
    drifting = {"colour": "1/f", "baseline": (0, 2 / RATE)}
    for trials in (2, 5, 50):
        yield each("t interval", f"white noise, {trials} trials", colour="white", trials=trials)
        yield each(
            "t interval", f"1/f noise with a baseline, {trials} trials", trials=trials, **drifting
        )
    yield each(
        "t interval",
        "1/f noise with a baseline, 50 overlapping trials",
        trials=50,
        apart=3,
        **drifting,
    )
    for trials in (20, 50):
        yield each(
            "t interval", f"1/f noise, no baseline, {trials} trials", colour="1/f", trials=trials
        )
    for trials in (5, 50):
        yield each(
            "bootstrap interval",
            f"white noise, {trials} trials",
            colour="white",
            trials=trials,
            interval="bootstrap",
        )

    each = partial(condition, "erp", draw=erp_difference)
    for sizes in ((2, 2), (2, 20), (5, 5), (5, 30), (20, 20)):
        for ratio in (1, 3):
            situation = f"{sizes[0]} and {sizes[1]} trials, deviations {ratio}:1"
            groups = {"sizes": sizes, "ratio": ratio}
            yield each("t interval of the difference", situation, channels=400, **groups)
            if sizes != (2, 2):
                yield each(
                    "studentised test",
                    situation,
                    draws=25,
                    channels=80,
                    test="studentised",
                    **groups,
                )
    for sizes, ratio in (((10, 10), 1), ((10, 10), 3), ((20, 21), 3), ((5, 30), 3)):
        situation = f"{sizes[0]} and {sizes[1]} trials, deviations {ratio}:1"
        yield each(
            "pooled test", situation, draws=20, channels=60, sizes=sizes, ratio=ratio, test="pooled"
        )
    for sizes in ((5, 30), (50, 50)):
        situation = f"{sizes[0]} and {sizes[1]} trials, deviations 3:1"
        yield each(
            "bootstrap interval of the difference",
            situation,
            draws=5,
            channels=60,
            sizes=sizes,
            ratio=3,
            interval="bootstrap",
        )


TRIAL_ROWS = 100
TRIAL = TRIAL_ROWS / RATE
GAIN_SHAPES = {"gains that vary by 50%": 4, "gains that vary by 100%": 1}


def trial_counts(random: Generator, pattern: str, rate: float, trials: int, units: int) -> Array:
    rates = np.full((trials, units), float(rate))
    if shape := GAIN_SHAPES.get(pattern):
        rates *= random.gamma(shape, 1 / shape, rates.shape)
    return firing(random, pattern, rates.repeat(TRIAL_ROWS, axis=0), (trials * TRIAL_ROWS, units))


def psth_interval(
    random: Generator, pattern: str, rate: float, trials: int, **settings: Any
) -> Array:
    counts = trial_counts(random, pattern, rate, trials, units=max(100, 3000 // trials))
    node = Psth(stop=TRIAL, every=1000, bin_rate=RATE, resamples=99, **settings)
    found = last_rows(node, spikes=counts, events=markers(trials, TRIAL))
    return misses(found["low"], found["high"], rate)


def psth_difference(
    random: Generator, pattern: str, rate: float, sizes: tuple[int, int], **settings: Any
) -> Array:
    labels = two_labels(random, sizes)
    counts = trial_counts(random, pattern, rate, len(labels), units=50)
    seed = int(random.integers(2**31))
    node = Psth(
        stop=TRIAL,
        every=1000,
        bin_rate=RATE,
        bin_width=0.04,
        labels=["a", "b"],
        resamples=99,
        seed=seed,
        **settings,
    )
    found = last_rows(node, spikes=counts, events=markers(len(labels), TRIAL, labels))
    if "test" in settings:
        return np.asarray(found["test"][:, 1] <= ALPHA)
    return misses(found["difference_low"], found["difference_high"], 0)


def psth_conditions() -> Iterator[Condition]:
    each = partial(condition, "psth", draw=psth_interval)
    for trials in (2, 5, 20, 200):
        for pattern, rate in (("Poisson", 2), ("Poisson", 100), ("bursts", 20)):
            situation = f"{pattern} at {rate} spikes/s, {trials} trials"
            yield each("t interval", situation, pattern=pattern, rate=rate, trials=trials)
    for trials in (2, 5, 20):
        for pattern in GAIN_SHAPES:
            for rate in (15, 100):
                situation = f"{pattern} at {rate} spikes/s, bins of 0.1 s, {trials} trials"
                yield each(
                    "t interval",
                    situation,
                    draws=12,
                    pattern=pattern,
                    rate=rate,
                    trials=trials,
                    bin_width=0.1,
                )
    for rate in (2, 100):
        situation = f"bursts at {rate} spikes/s, 10 trials"
        yield each(
            "bootstrap interval",
            situation,
            pattern="bursts",
            rate=rate,
            trials=10,
            interval="bootstrap",
        )

    each = partial(condition, "psth", draw=psth_difference)
    for pattern, rate in (("Poisson", 2), ("bursts", 50)):
        for sizes in ((3, 20), (10, 10)):
            situation = f"{pattern} at {rate} spikes/s, {sizes[0]} and {sizes[1]} trials"
            given = {"pattern": pattern, "rate": rate, "sizes": sizes}
            yield each("interval of the difference", situation, draws=4, **given)
            yield each("studentised test", situation, draws=30, test="studentised", **given)


def beyond_thresholds(found: dict[str, Array], is_auto: bool = False) -> Array:
    sizes = np.abs(found["correlation"])
    if is_auto:
        sizes = sizes[:, : sizes.shape[1] // 2]
    return np.asarray((sizes > found["thresholds"][:, None])[np.isfinite(sizes)])


def field_covariance(
    random: Generator, colour: str, window: float, pool: int, step: float = 0
) -> Array:
    """`colour` is "itself" for the autocorrelation of white noise."""
    rows = round(RATE * (window + (pool - 1) * (step or window)))
    channels = 200
    settings = {"window": window, "step": step or window, "pool": pool, "max_lag": 0.04}
    if colour == "itself":
        x = noise(random, "white", rows, channels)
        return beyond_thresholds(last_rows(Covariance(**settings), x=x), is_auto=True)
    x, y = (noise(random, colour, 2 * rows, channels)[:rows] for _ in "xy")
    return beyond_thresholds(last_rows(Covariance(pairs=matched(channels), **settings), x=x, y=y))


def spike_covariance(
    random: Generator, pattern: str, rate: float, seconds: int, other: str
) -> Array:
    shape = (seconds * RATE, 150)
    settings = {"pool": seconds, "bin_rate": RATE, "max_lag": 0.06}
    x = firing(random, pattern, rate, shape)
    if other == "itself":
        return beyond_thresholds(last_rows(Covariance(**settings), x=x), is_auto=True)
    y = firing(random, pattern, rate, shape) if other == "spikes" else noise(random, other, *shape)
    return beyond_thresholds(last_rows(Covariance(pairs=matched(x.shape[1]), **settings), x=x, y=y))


def covariance_conditions() -> Iterator[Condition]:
    each = partial(condition, "covariance", "thresholds", draw=field_covariance)
    for colour in ("white", "1/f", "1/f²", "relaxing", "itself"):
        what = "white noise with itself" if colour == "itself" else f"unrelated {colour} noise"
        yield each(f"{what}, 1 x 1 s", draws=10, colour=colour, window=1, pool=1)
        yield each(f"{what}, 100 x 0.2 s", draws=4, colour=colour, window=0.2, pool=100)
        yield each(
            f"{what}, 8 x 1 s that overlap", draws=6, colour=colour, window=1, pool=8, step=0.1
        )
    yield each("unrelated rhythms, 1 x 2 s", draws=10, colour="rhythmic", window=2, pool=1)
    each = partial(condition, "covariance", "thresholds", draw=spike_covariance)
    for pattern, rate in (("Poisson", 2), ("Poisson", 50), ("bursts", 5), ("bursts", 20)):
        given = {"pattern": pattern, "rate": rate, "seconds": 10, "draws": 2}
        yield each(f"unrelated {pattern} at {rate} spikes/s, 10 s", other="spikes", **given)
        yield each(f"{pattern} at {rate} spikes/s and 1/f noise, 10 s", other="1/f", **given)
        if pattern == "Poisson":
            yield each(f"Poisson at {rate} spikes/s with itself, 10 s", other="itself", **given)


BANDS = {"phase_band": (4, 8), "amplitude_band": (50, 90)}


def rhythm(random: Generator, rows: int, channels: int) -> Array:
    """The phase of a wandering 6 Hz wave."""
    steps = 2 * np.pi * 6 / RATE + 0.04 * random.normal(size=(rows, channels))
    return np.asarray(steps.cumsum(axis=0) + random.uniform(0, 2 * np.pi, channels))


def coupled(random: Generator, depth: float, rows: int, channels: int) -> Array:
    phase = rhythm(random, rows, channels)
    sections = butter(4, [60, 80], "bandpass", fs=RATE, output="sos")
    fast = sosfiltfilt(sections, random.normal(size=(rows + 200, channels)), axis=0)[100:-100]
    return np.asarray(np.cos(phase) + (1 + depth * np.cos(phase)) * fast)


@cache
def true_r(depth: float) -> float:
    """Filters change it a little from the depth, so it is taken from 100 minutes."""
    signal = coupled(np.random.default_rng(0), depth, 600 * RATE, 10)
    node = Pac(horizon=600, step=600, resamples=19, **BANDS)
    return float(last_rows(node, signal=signal)["summary"][:, 3].mean())


def pac_summary(
    random: Generator, signal: Array, trial: float = 0, every: float = 0, **settings: Any
) -> Array:
    """Statistic x channel."""
    seconds = len(signal) / RATE
    settings |= {
        "step": 1000,
        "horizon": 1000,
        "resamples": 99,
        "seed": int(random.integers(2**31)),
        **BANDS,
    }
    if not trial:
        return last_rows(Pac(**settings), signal=signal)["summary"].T
    events = markers(int((seconds - trial) / every) + 1, every)
    return last_rows(Pac(stop=trial, **settings), signal=signal, events=events)["summary"].T


def pac_p(random: Generator, colour: str, seconds: int, **given: Any) -> Array:
    _, _, p, *_ = pac_summary(random, noise(random, colour, seconds * RATE, 100), knots=4, **given)
    return np.asarray(p <= ALPHA)


def pac_interval(random: Generator, depth: float, seconds: int, **given: Any) -> Array:
    shape = (seconds * RATE, 100)
    signal = coupled(random, depth, *shape) if depth else noise(random, "1/f", *shape)
    *_, low, high = pac_summary(random, signal, **given)
    return misses(low, high, true_r(depth) if depth else 0)


def comodulogram_p(random: Generator, colour: str) -> Array:
    bands = {"phase_bands": [(3, 5), (7, 9), (11, 13)], "amplitude_bands": [(30, 60), (70, 100)]}
    node = Comodulogram(step=10, resamples=99, **bands)
    return np.asarray(last_rows(node, signal=noise(random, colour, 10 * RATE, 400))["p"] <= ALPHA)


def coupling_conditions() -> Iterator[Condition]:
    each = partial(condition, "pac", "p", draw=pac_p, draws=12)
    for colour in ("white", "1/f"):
        yield each(f"{colour} noise, 5 s", colour=colour, seconds=5)
        yield condition("comodulogram", "p", f"{colour} noise, 10 s", comodulogram_p, colour=colour)
    yield each("1/f noise, 12 trials of 1 s", colour="1/f", seconds=12, trial=1, every=1)
    yield each("1/f noise, 5 overlapping trials", colour="1/f", seconds=4, trial=2, every=0.5)

    each = partial(condition, "pac", "interval of r", draw=pac_interval, draws=10)
    yield each("1/f noise, 10 s", depth=0, seconds=10)
    yield each("1/f noise, 30 s", depth=0, seconds=30)
    for depth in (0.1, 0.8):
        yield each(f"a depth of {depth}, 15 s", depth=depth, seconds=15)
    yield each("`cluster: 0`, 1/f noise, 10 s", draws=1, depth=0, seconds=10, cluster=0)


def triggered_average(
    random: Generator,
    colour: str,
    pattern: str,
    rate: float,
    seconds: int,
    band: str,
    size: float = 0,
) -> Array:
    """Each spike adds a wave of this `size` to the field, which leaves its mean alone."""
    counts = firing(random, pattern, rate, (seconds * RATE, 200))
    wave = size * np.sin(np.arange(-10, 11) * np.pi / 10)
    field = noise(random, colour, *counts.shape) + fftconvolve(
        counts, wave[:, None], "same", axes=0
    )
    node = SpikeField(max_lag=0.04, step=seconds, pairs=matched(counts.shape[1]))
    found = last_rows(node, spikes=counts, signal=field)
    if band == "interval":
        return misses(found["low"], found["high"], wave)
    return misses(found["chance_low"], found["chance_high"], found["mean"])


def locking_p(random: Generator, field: str, pattern: str, rate: float, seconds: int) -> Array:
    shape = (seconds * RATE, 40)
    rates = rate * (1 + np.cos(rhythm(random, *shape))) if pattern == "rhythmic" else rate
    counts = firing(random, pattern, rates, shape)
    signal = noise(random, field, *shape)
    node = SpikeField(max_lag=0.004, step=seconds, band=(4, 8))
    p = last_rows(node, spikes=counts, signal=signal)["locking"][:, 2]
    return np.asarray(p[np.isfinite(p)] <= ALPHA)


def spike_field_conditions() -> Iterator[Condition]:
    each = partial(condition, "spike_field", draw=triggered_average, draws=5)
    for colour, pattern, rate, seconds in (
        ("white", "Poisson", 0.25, 20),
        ("white", "Poisson", 20, 5),
        ("relaxing", "bursts", 1, 20),
        ("relaxing", "bursts", 20, 20),
        ("relaxing", "Poisson", 100, 20),
        ("1/f", "Poisson", 2, 60),
        ("1/f", "bursts", 50, 20),
    ):
        situation = f"{colour} noise, {pattern} at {rate} spikes/s, {seconds} s"
        given = {"colour": colour, "pattern": pattern, "rate": rate, "seconds": seconds}
        for band in ("interval", "chance band"):
            yield each(band, situation, band=band, **given)
    given = {"colour": "relaxing", "pattern": "Poisson", "rate": 30, "seconds": 20, "size": 3}
    yield each("interval", "a strong wave at each spike, 20 s", band="interval", **given)

    for field, pattern, rate, seconds in (
        ("1/f", "Poisson", 0.3, 20),
        ("1/f", "Poisson", 30, 5),
        ("1/f", "bursts", 10, 20),
        ("rhythmic", "rhythmic", 30, 20),
        ("rhythmic", "rhythmic", 30, 60),
    ):
        situation = f"{field} noise, unrelated {pattern} at {rate} spikes/s, {seconds} s"
        given = {"field": field, "pattern": pattern, "rate": rate, "seconds": seconds}
        yield condition("spike_field", "p of locking", situation, locking_p, **given)


CONDITIONS: list[Condition] = [
    *erp_conditions(),
    *psth_conditions(),
    *covariance_conditions(),
    *coupling_conditions(),
    *spike_field_conditions(),
]
