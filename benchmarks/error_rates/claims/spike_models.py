"""`glm` and `spike_stats`, on simulated units whose true model is known. `rate_map` claims none."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.error_rates.measuring import Condition
from spectrode.engine import Events, EventsInfo, Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.nodes import Glm, SpikeStats

ALPHA = 0.05
UNITS = 100
Random = np.random.Generator


@dataclass
class Outcome:
    """The last row of each port, and what is true."""

    ports: Mapping[str, Array]
    infos: Mapping[str, Any]
    truth: Mapping[str, Any] = field(default_factory=dict)

    def named(self, port: str, name: str) -> Array:
        (names,) = self.infos[port].axes.values()
        return self.ports[port][:, names.index(name)]


def run(node: Glm | SpikeStats, rate: float = 0.0, **inputs: Any) -> Outcome:
    infos: dict[str, Any] = {}
    for role, given in inputs.items():
        if isinstance(given, Spikes):
            infos[role] = SpikesInfo(units=[f"u{unit}" for unit in range(UNITS)])
        elif isinstance(given, Events):
            infos[role] = EventsInfo()
        else:
            infos[role] = SignalInfo(rate=rate, channels=["x"])
    feed = Feed(node, **infos)
    node.log.addFilter(is_no_problem_of_a_fit)
    feed.finish(**inputs)
    node.log.removeFilter(is_no_problem_of_a_fit)
    ports = {port: rows.data[-1] for port, rows in feed.latest.items() if port != "problems"}
    return Outcome(ports=ports, infos=feed.infos)


def is_no_problem_of_a_fit(record: logging.LogRecord) -> bool:
    """With few spikes, many fits separate."""
    return not record.getMessage().startswith("the fit of")


def spikes_of(counts: Array, bin_rate: float, random: Random) -> Spikes:
    """From bin x unit. Each spike has a random place in its bin."""
    bins, units = np.nonzero(counts)
    repeats = counts[bins, units]
    times = (np.repeat(bins, repeats) + random.uniform(0.001, 0.999, repeats.sum())) / bin_rate
    order = np.argsort(times)
    return Spikes(times[order], np.repeat(units, repeats)[order], until=len(counts) / bin_rate)


def noise(count: int, exponent: float, random: Random) -> Array:
    """Of unit variance, with a power of 1 / f ** exponent."""
    transform = np.fft.rfft(random.normal(size=count))
    transform[0] = 0
    transform[1:] /= np.arange(1, len(transform)) ** (exponent / 2)
    samples = np.fft.irfft(transform, count)
    return np.asarray(samples / samples.std())


def tuned(
    random: Random,
    *,
    rate: float,
    bin_rate: float,
    bins: int = 1000,
    slope: float = 0.0,
    degree: int = 1,
    exponent: float = 0.0,
) -> Outcome:
    """Poisson units whose log rate rises by `slope` with a covariate."""
    x = noise(bins, exponent, random)
    counts = random.poisson(rate / bin_rate * np.exp(slope * x)[:, None], (bins, UNITS))
    term = {"basis": "polynomial", "input": "x", "degree": degree}
    node = Glm(terms={"x": term}, bin_rate=bin_rate, step=1000, horizon=1000)
    outcome = run(node, bin_rate, spikes=spikes_of(counts, bin_rate, random), x=x)
    outcome.truth = {
        "coefficients": [slope] + [0] * (degree - 1),
        "rate": rate * np.exp(slope * outcome.ports["covariate"]),
    }
    return outcome


def locked(random: Random, *, spikes: float, depth: float = 0.0) -> Outcome:
    """Units with about so many spikes, whose log rate follows the cosine of a phase."""
    phase = np.arange(500) * 0.7
    counts = random.poisson(spikes / 500 * np.exp(depth * np.cos(phase))[:, None], (500, UNITS))
    node = Glm(terms={"x": {"basis": "phase", "input": "x"}}, bin_rate=100, step=100)
    outcome = run(node, 100, spikes=spikes_of(counts, 100, random), x=phase)
    rate = spikes / 5 * np.exp(depth * np.cos(outcome.ports["covariate"]))
    outcome.truth = {"coefficients": [depth, 0], "rate": rate}
    return outcome


def cued(random: Random, *, rate: float, trials: int, gain: float = 1.0) -> Outcome:
    """Trials of 1 s, in whose last fifth the rate is `gain` times as high."""
    gains = np.tile(np.where(np.arange(20) >= 16, gain, 1), trials)
    counts = random.poisson(rate / 20 * gains[:, None], (len(gains), UNITS))
    terms = {"cue": {"basis": "period", "range": [0.8, 1]}}
    node = Glm(terms=terms, stop=1, bin_rate=20, step=1000)
    outcome = run(node, spikes=spikes_of(counts, 20, random), events=markers(trials, period=1))
    outcome.truth = {"coefficients": [np.log(gain)]}
    return outcome


def remembering(
    random: Random,
    *,
    rate: float,
    bin_rate: float,
    lags: int,
    bins: int = 2000,
    weight: float = 0.0,
    trials: int = 0,
    single: bool = False,
) -> Outcome:
    """Each spike adds `weight` to the log rate of the next two bins. `single`: one to a bin."""
    counts = np.zeros((bins + 2, UNITS), np.int64)
    for row in range(2, bins + 2):
        expected = rate / bin_rate * np.exp(weight * (counts[row - 1] + counts[row - 2]))
        counts[row] = random.random(UNITS) < expected if single else random.poisson(expected)
    inputs: dict[str, Any] = {"spikes": spikes_of(counts[2:], bin_rate, random)}
    settings: dict[str, Any] = {"bin_rate": bin_rate, "step": 1000}
    if trials:
        settings["stop"] = bins / bin_rate / trials
        inputs["events"] = markers(trials, period=settings["stop"])
    terms = {"past": {"basis": "history", "span": lags / bin_rate}}
    outcome = run(Glm(terms=terms, **settings), **inputs)
    weights = np.where(np.arange(lags) < 2, weight, 0)
    outcome.truth = {"coefficients": weights, "history": np.exp(weights)}
    return outcome


def chosen(random: Random) -> Outcome:
    counts = random.poisson(0.2, (500, UNITS))
    terms = {"past": {"basis": "history", "span": 0.05, "aic": "choose"}}
    return run(Glm(terms=terms, bin_rate=100, step=100), spikes=spikes_of(counts, 100, random))


def markers(count: int, period: float, labels: list[str] | None = None) -> Events:
    return Events(np.arange(count) * period, labels or ["go"] * count)


def renewal(random: Random, law: str, rate: float, seconds: float, tick: float = 0.0) -> Spikes:
    """Units with independent intervals, which began long before 0."""
    lead = 20 / rate
    shape = (int(2 * rate * (seconds + lead)) + 50, UNITS)
    if law == "exponential":
        intervals = random.exponential(1 / rate, shape)
    elif law == "geometric":
        intervals = tick * random.geometric(rate * tick, shape)
    elif law == "inverse gaussian":
        intervals = random.wald(1 / rate, 2 / rate, shape)
    else:
        gamma_shape = {"regular": 8, "bursty": 0.4}[law]
        intervals = random.gamma(gamma_shape, 1 / rate / gamma_shape, shape)
    times = np.cumsum(intervals, axis=0) - lead
    if tick:
        times = np.rint(times / tick) * tick
    rows, units = np.nonzero((times >= 0) & (times < seconds))
    order = np.argsort(times[rows, units], kind="stable")
    return Spikes(times[rows, units][order], units[order], until=seconds)


def described(
    random: Random,
    *,
    law: str = "exponential",
    rate: float,
    seconds: float,
    trials: int = 0,
    tick: float = 0.0,
    count_window: float = 0.05,
) -> Outcome:
    """With `trials`, each lasts `seconds`."""
    inputs: dict[str, Any] = {"spikes": renewal(random, law, rate, seconds * (trials or 1), tick)}
    if trials:
        inputs["events"] = markers(trials, period=seconds)
    stop = seconds if trials else None
    node = SpikeStats(step=600, stop=stop, count_window=count_window, serial_lags=5)
    return run(node, **inputs)


def two_trains(
    random: Random,
    *,
    laws: tuple[str, str] = ("exponential", "exponential"),
    rates: tuple[float, float],
    seconds: float,
) -> Outcome:
    first, second = (renewal(random, *each, seconds) for each in zip(laws, rates, strict=True))
    outcome = run(SpikeStats(step=600, serial_lags=1), spikes=first, versus=second)
    outcome.truth = {"difference": rates[0] - rates[1]}
    return outcome


def two_labels(
    random: Random,
    *,
    trials: tuple[int, int],
    rates: tuple[float, float],
    scatters: tuple[float, float] = (0.0, 0.0),
    test: str = "studentised",
) -> Outcome:
    """Trials of 1 s, whose log rates scatter by so much."""
    deviations = np.repeat(scatters, trials)[:, None]
    gains = np.exp(deviations * random.normal(size=(sum(trials), UNITS)) - deviations**2 / 2)
    counts = random.poisson(np.repeat(rates, trials)[:, None] * gains)
    events = markers(sum(trials), period=1, labels=["a"] * trials[0] + ["b"] * trials[1])
    node = SpikeStats(step=600, stop=1, labels=["a", "b"], serial_lags=1, test=test)
    outcome = run(node, spikes=spikes_of(counts, 1, random), events=events)
    outcome.truth = {"difference": rates[0] - rates[1]}
    return outcome


def overlapping(random: Random, *, kind: str, markers_at: str) -> Outcome:
    """Poisson units for 40 s, which know nothing of the trials or of a covariate."""
    times = {
        "each second": np.arange(38.0),
        "random": np.sort(random.uniform(0, 37, 100)),
        "twice": np.repeat(np.arange(0, 37, 2.5), 2) + np.tile([0, 0.002], 15),
    }[markers_at]
    labels = np.where(times < 18, "a", "b").tolist()
    inputs = {"spikes": renewal(random, "exponential", 15, 40), "events": Events(times, labels)}
    if kind == "glm":
        terms = {
            "x": {"basis": "polynomial", "input": "x"},
            "cue": {"basis": "period", "range": [0, 0.2]},
        }
        model = Glm(terms=terms, stop=2, bin_rate=20, step=1000)
        outcome = run(model, 20, x=random.normal(size=800), **inputs)
        outcome.truth = {"coefficients": [0, 0]}
        return outcome
    compared = ["a", "b"] if kind == "two rates" else None
    return run(SpikeStats(stop=2, step=1000, serial_lags=5, labels=compared), **inputs)


def drifting(random: Random, *, interleaved: bool) -> Outcome:
    """60 trials of 1 s. Each unit's rate drifts by 30% about 20 spikes/s."""
    drift = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], random.normal(size=(110, UNITS)), axis=0)
    counts = random.poisson(20 * np.exp(0.3 * drift[50:]))
    labels = ["a", "b"] * 30 if interleaved else ["a"] * 30 + ["b"] * 30
    node = SpikeStats(step=600, stop=1, labels=["a", "b"], serial_lags=1)
    return run(node, spikes=spikes_of(counts, 1, random), events=markers(60, 1, labels))


def outside(values: Any, low: Array, high: Array) -> Array:
    """Only where there are bounds."""
    return np.asarray((values < low) | (values > high))[np.isfinite(low)]


def below_alpha(p: Array) -> Array:
    return np.asarray(p[np.isfinite(p)] < ALPHA)


def beyond_ks_bound(outcome: Outcome, name: str) -> Array:
    distances = outcome.named("summary", name)
    return np.asarray(distances > outcome.named("summary", "ks bound"))[np.isfinite(distances)]


def coefficient_missed(outcome: Outcome) -> Array:
    low, high = (outcome.ports[port][:, 1:] for port in ("low", "high"))
    return outside(np.array(outcome.truth["coefficients"]), low, high)


def curve_missed(outcome: Outcome, port: str) -> Array:
    return outside(outcome.truth[port], outcome.ports[f"{port}_low"], outcome.ports[f"{port}_high"])


def fano_outside(outcome: Outcome) -> Array:
    return outside(*(outcome.named("summary", n) for n in ("fano", "poisson low", "poisson high")))


def serial_outside(outcome: Outcome) -> Array:
    return outside(*(outcome.ports[port] for port in ("serial", "serial_low", "serial_high")))


def difference_missed(outcome: Outcome) -> Array:
    low, high = (outcome.named("difference", name) for name in ("low", "high"))
    return outside(outcome.truth["difference"], low, high)


CLAIMS: dict[str, Callable[[Outcome], Array]] = {
    "corrected KS": partial(beyond_ks_bound, name="corrected ks"),
    "coefficient's interval": coefficient_missed,
    "Wald's p": lambda outcome: below_alpha(outcome.ports["p"][:, 1:]),
    "likelihood ratio's p": lambda outcome: below_alpha(outcome.ports["tests"]),
    "fitted rate's band": partial(curve_missed, port="rate"),
    "history's band": partial(curve_missed, port="history"),
    "Fano factor's range": fano_outside,
    "exponential KS": partial(beyond_ks_bound, name="exponential ks"),
    "inverse Gaussian KS": partial(beyond_ks_bound, name="inverse gaussian ks"),
    "serial correlation's bounds": serial_outside,
    "interval of two rates": difference_missed,
    "p of two rates": lambda outcome: below_alpha(outcome.named("difference", "p")),
}


def conditions(
    node: str,
    claims: str,
    situation: str,
    simulate: Callable[..., Outcome],
    draws: int = 20,
    quick: bool = False,
    **options: Any,
) -> list[Condition]:
    """One for each of the `claims`, which semicolons part."""

    def draw(claim: str, random: Random) -> Array:
        return CLAIMS[claim](simulate(random, **options))

    common: dict[str, Any] = {"node": node, "situation": situation, "draws": draws, "quick": quick}
    return [
        Condition(claim=claim, draw=partial(draw, claim), **common) for claim in claims.split("; ")
    ]


of_glm = partial(conditions, "glm")
of_stats = partial(conditions, "spike_stats")
KS = "corrected KS"
INTERVAL = "coefficient's interval"
WALD = "Wald's p"
RATIO = "likelihood ratio's p"
RATE = "fitted rate's band"
HISTORY = "history's band"
FANO = "Fano factor's range"
SERIAL = "serial correlation's bounds"
EXPONENTIAL = "exponential KS"
GAUSSIAN = "inverse Gaussian KS"
TWO = "interval of two rates"
TWO_P = "p of two rates"

# fmt: off
CONDITIONS = [
    *of_glm(KS, "20 spikes/s, 10 ms bins", tuned, 2, quick=True, rate=20, bin_rate=100, bins=4000),
    *of_glm(KS, "50 spikes/s, 100 ms bins, tuned", tuned, 5, rate=50, bin_rate=10, slope=0.5),
    *of_glm(KS, "5 spikes/s, 1 ms bins", tuned, 2, rate=5, bin_rate=1000, bins=8000),
    *of_glm(f"{KS}; {HISTORY}", "refractory, one spike to a 5 ms bin, 20 trials", remembering, 4,
            rate=40, bin_rate=200, lags=3, weight=-1, single=True, trials=20),
    *of_glm(f"{KS}; {INTERVAL}", "history, 50 ms bins, 5 trials", remembering, 6,
            rate=40, bin_rate=20, lags=3, weight=-0.2, trials=5, bins=600),
    *of_glm(f"{WALD}; {RATIO}", "5 spikes, white covariate, no effect", tuned,
            rate=0.5, bin_rate=20, bins=200),
    *of_glm(RATIO, "8 spikes, 1/f covariate, degree 2, no effect", tuned, 10,
            rate=0.8, bin_rate=100, degree=2, exponent=1),
    *of_glm(RATE, "500 spikes, 1/f covariate, degree 2, no effect", tuned,
            rate=50, bin_rate=25, bins=250, degree=2, exponent=1),
    *of_glm(f"{INTERVAL}; {RATE}", "8 spikes, strongly tuned", tuned, 10,
            rate=0.5, bin_rate=100, slope=1, degree=2),
    *of_glm(RATIO, "8 spikes, no locking to a phase", locked, spikes=8),
    *of_glm(RATE, "11 spikes, strongly locked", locked, 8, spikes=5, depth=2),
    *of_glm(WALD, "5 trials, 1 spike expected in a period, no effect", cued, 30, rate=1, trials=5),
    *of_glm(RATIO, "2 trials, 2.2 spikes expected in a period, no effect", cued, 10, quick=True,
            rate=5.5, trials=2),
    *of_glm(RATIO, "5 trials, 7.5 spikes expected in a period, no effect", cued, 30,
            rate=7.5, trials=5),
    *of_glm(INTERVAL, "50 trials, a fivefold rate", cued, rate=20, trials=50, gain=5),
    *of_glm(f"{RATIO}; {HISTORY}", "20 lags of 2 spikes each, no effect", remembering, 6,
            rate=3, bin_rate=100, lags=20),
    *of_glm(RATIO, "20 lags of 10 spikes each, no effect", remembering, 10,
            rate=7, bin_rate=100, lags=20),
    *of_glm(RATIO, "a history's span chosen by AIC, no effect", chosen, 1),
    *of_glm(f"{KS}; {INTERVAL}; {RATIO}", "trials of 2 s, one each second", overlapping, 8,
            kind="glm", markers_at="each second"),
    *of_glm(RATIO, "markers sent twice", overlapping, 8, kind="glm", markers_at="twice"),
    *of_stats(f"{FANO}; {EXPONENTIAL}; {SERIAL}", "100 trials of 2 s in 40 s", overlapping, 15,
              kind="stats", markers_at="random"),
    *of_stats(TWO_P, "100 trials of 2 s in 40 s", overlapping, 8,
              kind="two rates", markers_at="random"),
    *of_stats(TWO_P, "a drift, two blocks of 30 trials", drifting, 2, interleaved=False),
    *of_stats(TWO_P, "a drift, 60 trials in turn", drifting, 2, interleaved=True),
    *of_stats(FANO, "6 spikes in 30 s", described, 10, quick=True, rate=0.2, seconds=30),
    *of_stats(f"{FANO}; {SERIAL}", "2 spikes/s for 30 s", described, rate=2, seconds=30),
    *of_stats(f"{FANO}; {EXPONENTIAL}; {SERIAL}", "20 spikes/s for 30 s", described,
              rate=20, seconds=30),
    *of_stats(FANO, "2 counts of 50 spikes", described, rate=50, seconds=2, count_window=1),
    *of_stats(f"{FANO}; {SERIAL}", "2 trials, 10 spikes/s", described, 12,
              rate=10, seconds=1, trials=2),
    *of_stats(f"{EXPONENTIAL}; {SERIAL}", "100 trials of 0.5 s, 6 spikes/s", described, 10,
              rate=6, seconds=0.5, trials=100),
    *of_stats(GAUSSIAN, "100 trials of 0.5 s, 6 spikes/s", described, 5,
              law="inverse gaussian", rate=6, seconds=0.5, trials=100),
    *of_stats(GAUSSIAN, "40 spikes/s, times in whole ms", described, 3,
              law="inverse gaussian", rate=40, seconds=100, tick=0.001),
    *of_stats(EXPONENTIAL, "50 spikes/s, at most one in each whole ms", described, 3,
              law="geometric", rate=50, seconds=100, tick=0.001),
    *of_stats(SERIAL, "30 bursty spikes", described, 10, law="bursty", rate=3, seconds=10),
    *of_stats(TWO_P, "30 spikes each", two_trains, rates=(2, 2), seconds=15),
    *of_stats(TWO_P, "bursty against regular", two_trains, 15,
              laws=("bursty", "regular"), rates=(4, 4), seconds=10),
    *of_stats(TWO, "20 against 40 spikes/s", two_trains, 15, rates=(20, 40), seconds=20),
    *of_stats(TWO, "2 trials each, 20 against 40 spikes/s", two_labels, 3,
              trials=(2, 2), rates=(20, 40)),
    *of_stats(TWO_P, "5 against 20 trials, 0.4 spikes/s", two_labels, 3,
              trials=(5, 20), rates=(0.4, 0.4)),
    *of_stats(TWO_P, "5 unsteady against 20 steady trials", two_labels, 12,
              trials=(5, 20), rates=(20, 20), scatters=(0.4, 0)),
    *of_stats(TWO_P, "pooled, 15 trials each", two_labels, 12,
              trials=(15, 15), rates=(20, 20), test="pooled"),
    *of_stats(TWO_P, "pooled, 5 unsteady against 20 steady trials", two_labels, 2,
              trials=(5, 20), rates=(20, 20), scatters=(0.4, 0), test="pooled"),
]
# fmt: on
