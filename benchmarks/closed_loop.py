"""The wide-band chain against SciPy, and phase against ecHT: `python -m benchmarks.closed_loop`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks import data_folder, keep_freed_memory
from benchmarks.report import conditions, seconds_per_call, table, verdict
from spectrode.dsp.arrays import Array
from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import Decimate, Filter, Phase, Rereference, SpikeDetector

CHANNELS = 384
RATE = 30_000
CHUNK = 300
FACTOR = 30
LEVEL = 60.0
DEAD = 30
Chain = Callable[[Array], tuple[Array, Array]]
"""From a chunk of int16 to LFP (time x channel) and the channels of its threshold crossings."""


def ours(design: str) -> Chain:
    raw = SignalInfo(rate=RATE, channels=list(map(str, range(CHANNELS))), unit="uV")
    common = Feed(Rereference(), raw)
    lfp = Feed(Decimate(factor=FACTOR, design=design), raw)
    band = Feed(Filter(low=300, high=6000), raw)
    crossings = Feed(SpikeDetector(level=LEVEL, absolute=True), band.info)

    def push(chunk: Array) -> tuple[Array, Array]:
        referenced = common.push(chunk)
        return lfp.push(referenced).data, crossings.push(band.push(referenced)).units

    return push


class ScipyChain:
    """Channel x time, in single precision, with carried state. The FIR filter is polyphase."""

    def __init__(self, design: str) -> None:
        count, beta = signal.kaiserord(62, 0.4 / FACTOR)
        self.taps = signal.firwin(count | 1, 1 / FACTOR, window=("kaiser", beta)).astype(np.float32)
        order = signal.cheb2ord(0.8 / FACTOR, 1.2 / FACTOR, 0.1, 62)[0]
        self.low = signal.cheby2(order, 62, 1.2 / FACTOR, output="sos").astype(np.float32)
        self.band = signal.butter(2, [300, 6000], "band", fs=RATE, output="sos").astype(np.float32)
        self.states = [np.zeros((len(s), CHANNELS, 2), np.float32) for s in (self.low, self.band)]
        self.design = design
        self.past = np.empty((CHANNELS, 0), np.float32)
        self.last = np.full(CHANNELS, -1)
        self.seen = 0

    def __call__(self, chunk: Array) -> tuple[Array, Array]:
        samples = chunk.T.astype(np.float32, order="C")
        samples -= samples.mean(axis=0)
        if self.design == "iir":
            lfp, self.states[0] = signal.sosfilt(self.low, samples, zi=self.states[0])
            lfp = lfp[:, ::FACTOR]
        else:  # a strided product is several times as fast as `upfirdn` on such short chunks
            known = np.concatenate([self.past, samples], axis=1)
            lfp = samples[:, :0]
            if known.shape[1] >= len(self.taps):
                windows = np.lib.stride_tricks.sliding_window_view(known, len(self.taps), axis=1)
                lfp = np.einsum("cnk,k->cn", windows[:, ::FACTOR], self.taps)
            self.past = known[:, lfp.shape[1] * FACTOR :]
        band, self.states[1] = signal.sosfilt(self.band, samples, zi=self.states[1])
        channels, rows = np.divmod(np.flatnonzero(band < -LEVEL), len(chunk))
        rows = rows + self.seen
        self.seen = self.seen + len(chunk)
        before = np.where(np.diff(channels, prepend=-1) == 0, np.roll(rows, 1), self.last[channels])
        self.last[channels] = rows
        return lfp.T, channels[rows - before > DEAD]


def wide_band(design: str) -> list[str]:
    random = np.random.default_rng(0)
    samples = random.normal(0, 15, (RATE // 2, CHANNELS))
    samples[random.random(samples.shape) < 10 / RATE] -= 400
    samples[0] = 0
    chunks = samples.astype(np.int16).reshape(-1, CHUNK, CHANNELS)
    chains = {"ours": ours(design), "scipy": ScipyChain(design)}
    results = [list(zip(*map(chain, chunks), strict=True)) for chain in chains.values()]
    np.testing.assert_allclose(*(np.concatenate(lfp) for lfp, _ in results), atol=0.01)
    counts = [np.bincount(np.concatenate(units), minlength=CHANNELS) for _, units in results]
    assert np.abs(counts[0] - counts[1]).sum() <= 0.001 * counts[0].sum() > 0

    calls = {
        name: lambda chain=chain: [chain(c) for c in chunks[:10]] for name, chain in chains.items()
    }
    loads = {
        name: seconds / (10 * CHUNK / RATE) for name, seconds in seconds_per_call(calls).items()
    }
    return [
        design.upper(),
        verdict(100 * loads["ours"], 60, True, "%"),
        f"{loads['scipy']:.0%}",
        verdict(loads["scipy"] / loads["ours"], 2),
    ]


def phase(path: Path) -> None:
    from meegkit.phase import ECHT

    samples = np.load(path).astype(float)
    rate = 1250
    sections = signal.butter(2, [5, 11], "band", fs=rate, output="sos")
    truth = signal.hilbert(signal.sosfiltfilt(sections, samples))
    training = np.arange(2 * rate, 30 * rate, 25)
    scored = np.arange(30 * rate, 59 * rate, 5)

    def errors(estimate: Array, rows: Array) -> Array:
        return np.degrees(np.angle(estimate / truth[rows]))

    def echt(window: int, rows: Array) -> Array:
        transform = ECHT(5, 11, rate)
        pieces = (samples[row - window + 1 : row + 1] for row in rows)
        return errors(np.array([transform.transform(x - x.mean())[-1, 0] for x in pieces]), rows)

    windows = (256, 320, 384, 512, 625, 768, 1024, 1250, 2048)
    best = min(windows, key=lambda window: np.abs(echt(window, training)).mean())
    feed = Feed(Phase(band=[5, 11], calibration=30), SignalInfo(rate=rate, channels=["ca1"]))
    own = errors(np.exp(1j * feed.push(samples).data[scored - 30 * rate, 0]), scored)
    rows = [["`phase`", f"{np.abs(own).mean():.1f}°", verdict(abs(own.mean()), 5, True, "°"), ""]]
    name = f"ecHT over {best} samples, its best in training"
    peer = echt(best, scored)
    ratio = verdict(np.abs(own).mean() / np.abs(peer).mean(), 0.6, at_most=True)
    rows.append([name, f"{np.abs(peer).mean():.1f}°", f"{abs(peer.mean()):.1f}°", ratio])
    table(["Method", "Mean error", "Bias", "`phase` / ecHT"], rows)


def main() -> None:
    keep_freed_memory()
    conditions("meegkit")
    headings = ["Decimation", "Share of one core", "SciPy's share", "Speed over SciPy"]
    table(headings, map(wide_band, ("fir", "iir")))
    path = data_folder() / "hippocampus_theta/ca1.npy"
    if path.exists():
        phase(path)
    else:
        print(f"Skipping the phase: {path} is not there. Set SPECTRODE_DATA.")


if __name__ == "__main__":
    main()
