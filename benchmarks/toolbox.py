"""Coherence and AMVAR beside their peers: `python -m benchmarks.toolbox`."""

import numpy as np
from scipy.signal import lfilter
from spectral_connectivity import Connectivity, Multitaper
from statsmodels.tsa.api import VAR

from benchmarks import keep_freed_memory
from benchmarks.report import conditions, seconds_per_call, table, verdict
from spectrode.dsp.spectra.autoregression import fit_orders
from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Coherence


def row(name: str, seconds: dict[str, float], target: float) -> list[object]:
    ours = seconds["ours"]
    peer = seconds["peer"]
    return [name, f"{1e6 * ours:.0f}", f"{1e6 * peer:.0f}", verdict(peer / ours, target)]


def coherence(random: np.random.Generator) -> list[object]:
    """One frame through the whole node, magnitude and phase, up to Nyquist as the peer goes."""
    samples = random.normal(size=(300, 64)) + random.normal(size=(300, 1))
    info = SignalInfo(rate=1000, channels=[f"c{index}" for index in range(64)])
    feed = Feed(Coherence(window=0.3, step=0.3), x=info)
    tapers = Multitaper(samples[:, None], 1000, time_halfbandwidth_product=3).tapers

    def peer() -> np.ndarray:
        transform = Multitaper(samples[:, None], 1000, time_halfbandwidth_product=3, tapers=tapers)
        return Connectivity.from_multitaper(transform).coherence_magnitude()

    squared = peer()[0][:, *np.triu_indices(64, 1)].T
    np.testing.assert_allclose(feed.push(samples).data[0] ** 2, squared, atol=1e-4)
    seconds = seconds_per_call({"ours": lambda: feed.push(samples), "peer": peer})
    return row("Coherence of all 2,016 pairs, 300 x 5; spectral_connectivity", seconds, 5)


def amvar(random: np.random.Generator, length: int) -> list[object]:
    samples = lfilter([1], [1, -0.9, 0.5], random.normal(size=(length + 100, 8)), axis=0)[100:]
    calls = {
        "ours": lambda: fit_orders(samples[None], 8)[-1].coefficients,
        "peer": lambda: VAR(samples).fit(8, trend="n").coefs,
    }
    # A lattice and least squares differ by much less than either's sampling error.
    assert np.std(calls["ours"]() - calls["peer"]()) < 0.5 / np.sqrt(length)
    name = f"AMVAR, 8 channels, order 8, {length:,} samples; statsmodels"
    return row(name, seconds_per_call(calls), 10)


def main() -> None:
    keep_freed_memory()
    conditions("spectral_connectivity", "statsmodels")
    random = np.random.default_rng(0)
    rows = [coherence(random), *(amvar(random, length) for length in (200, 500, 2000))]
    table(["Task and peer", "µs", "Peer's µs", "Speed over the peer"], rows)


if __name__ == "__main__":
    main()
