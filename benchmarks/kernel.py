"""One new frame of the spectrogram, on one core: `python -m benchmarks.kernel`."""

import os
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import keep_freed_memory, peers
from benchmarks.peers import Shape
from benchmarks.report import conditions, seconds_per_call, table, verdict

TARGETS = {
    Shape(256, 1000, 300, 5, 200): 2.5,
    Shape(256, 1000, 512, 7, 500): 2.5,
    Shape(384, 2500, 1250, 5, 300): 2.5,
    Shape(256, 1000, 300, 5, 30): 4,
    Shape(4, 1000, 300, 5, 200): 2,
    Shape(64, 1000, 307, 5, 200): 1.5,
}
PEERS = {
    "pyFFTW": peers.Fftw,
    "scipy.fft": peers.Scipy,
    "MNE": peers.Mne,
    "spectral_connectivity": peers.SpectralConnectivity,
}


def noise(shape: Shape, length: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((length, shape.channels), np.float32)


def compare(shape: Shape) -> list[str]:
    contestants = {name: peer(shape) for name, peer in PEERS.items()}
    for name in ("pyFFTW", "scipy.fft"):  # each gets the better of two memory layouts
        contestants[f"{name} transposed"] = PEERS[name](shape, channels_last=True)
    ours = shape.spectrode()
    history = noise(shape, shape.window)
    chunk = noise(shape, shape.step)
    ours.push(history)
    expected = ours.push(chunk)[0]
    for name, peer in contestants.items():
        peer.push(history)
        deviation = np.abs(peer.push(chunk) / expected - 1)
        # MNE weights the tapers by their concentration, where the others take the plain mean.
        agrees = np.median(deviation) < 0.02 if name == "MNE" else deviation.max() < 1e-4
        assert agrees, f"{name} disagrees on {shape}, by up to {deviation.max():.2g}"

    calls = {
        name: partial(node.push, chunk) for name, node in {"ours": ours, **contestants}.items()
    }
    times = seconds_per_call(calls)
    best = {name: min(times[name], times.get(f"{name} transposed", np.inf)) for name in PEERS}
    return [
        f"{shape.channels} ch, {shape.rate} Hz, {shape.window} x {shape.tapers}, {shape.fmax} Hz",
        f"{times['ours'] * 1e6:.1f}",
        *(f"{best[name] / times['ours']:.1f}x" for name in PEERS),
        verdict(min(best.values()) / times["ours"], TARGETS[shape]),
    ]


def threads() -> Iterator[list[str]]:
    counts = [count for count in (1, 2, 4, 8) if count <= (os.cpu_count() or 1)]
    for shape in [*list(TARGETS)[:3], Shape(1024, 1000, 300, 5, 200)]:
        chunk = noise(shape, shape.step)
        kernels = {n: shape.spectrode(n) for n in counts}
        frames = [kernel.push(noise(shape, shape.window)) for kernel in kernels.values()]
        assert all(np.array_equal(frame, frames[0]) for frame in frames)
        times = seconds_per_call({str(n): partial(k.push, chunk) for n, k in kernels.items()})
        speedups = ", ".join(f"{times['1'] / times[str(n)]:.2f}x on {n}" for n in counts[1:])
        yield [
            f"{shape.channels} ch, {shape.window} x {shape.tapers}",
            f"{times['1'] * 1e6:.0f}",
            speedups,
        ]


def main() -> None:
    keep_freed_memory()
    conditions("pyfftw", "mne", "spectral_connectivity")
    headings = ["Channels, rate, window x tapers, fmax", "µs", *PEERS, "Fastest peer (target)"]
    table(headings, map(compare, TARGETS))
    table(["Shape", "µs on one thread", "Speed-up by threads"], threads())


if __name__ == "__main__":
    main()
