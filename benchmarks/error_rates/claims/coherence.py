"""The thresholds and intervals of `coherence`, and the threshold of `global_coherence`."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.error_rates import tapered_runs as runs
from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.tapered_runs import RATE, Design, Random, Source
from spectrode.engine import Feed
from spectrode.engine.messages import Array
from spectrode.nodes import Coherence, Envelope, Filter, GlobalCoherence

Sources = tuple[Source, Source]

_WHITE: Sources = ("white", "white")
_PINK: Sources = ("1/f", "1/f")
_STEEP: Sources = ("1/f²", "1/f²")
_NARROW_BAND = (28, 32)
_CHANNELS = 24
"""On each side, for thresholds. The results of all their pairs are uncorrelated."""
_ROWS = 2000
"""For the correction over all values of a row."""
_PAIRS = 150
"""For intervals."""


def _situation(design: Design, sources: Sources, *remarks: str) -> str:
    first, second = map(runs.named, sources)
    return ", ".join([f"{first} with {second}", design.name, *remarks])


def _passes(
    random: Random, design: Design, sources: Sources, port: str, correction: str, edges: bool
) -> Array:
    """An uncorrected `threshold` is judged away from 0 Hz and Nyquist; the rest, everywhere."""
    x, y = (runs.drawn(random, source, design.rows, _CHANNELS) for source in sources)
    found = design.run(random, Coherence, {"x": x, "y": y}, correction=correction)
    passed = (found["magnitude"] > found[port])[np.isfinite(found["magnitude"]).any(axis=1)]
    if edges or (port == "threshold" and correction == "none"):
        passed = passed[:, runs.near_edges(found["frequencies"]) == edges]
    if correction == "none":
        return np.asarray(passed)
    return np.asarray(passed.any(axis=1))


def _rows_that_pass(random: Random, port: str) -> Array:
    samples = runs.noise(random, "1/f", round(_ROWS * runs.WINDOW * RATE), 4)
    node = Coherence(window=runs.WINDOW, step=runs.WINDOW, correction="all")
    feed = Feed(node, runs.described(samples))
    magnitude = feed.push(samples).data
    levels = np.atleast_3d(feed.latest[port].data)
    return np.asarray((magnitude > levels).any(axis=(1, 2)))


def _threshold(
    design: Design, sources: Sources, port: str, correction: str = "none", edges: bool = False
) -> Condition:
    return Condition(
        node="coherence",
        claim=port if correction == "none" else f"{port}, correction {correction}",
        situation=_situation(design, sources, *["near 0 Hz and Nyquist"] * edges),
        draw=partial(
            _passes, design=design, sources=sources, port=port, correction=correction, edges=edges
        ),
        draws=4,
        quick=design is runs.FIVE_TRIALS and sources in (_STEEP, (3, 3)),
    )


def _thresholds() -> Iterator[Condition]:
    for design in runs.MAIN_DESIGNS:
        for sources in [_WHITE, _PINK, _STEEP, (1, "1/f"), (1, 1), (3, 3), (30, 30)]:
            yield _threshold(design, sources, "threshold")
            yield _threshold(design, sources, "thresholds")
        for sources in [_PINK, (1, "1/f"), (3, 3)]:
            yield _threshold(design, sources, "threshold", correction="frequencies")
            yield _threshold(design, sources, "thresholds", correction="frequencies")
        yield _threshold(design, _PINK, "thresholds", edges=True)
    for design in [*runs.OTHER_DESIGNS, runs.BAD_TRIALS]:
        yield _threshold(design, _PINK, "threshold")
        yield _threshold(design, _PINK, "thresholds")
    for port in ("threshold", "thresholds"):
        yield Condition(
            node="coherence",
            claim=f"{port}, correction all",
            situation="1/f noise, all pairs of 4 channels, one window",
            draw=partial(_rows_that_pass, port=port),
            draws=1,
        )


def _passes_behind_filters(random: Random, design: Design, port: str) -> Array:
    """Judged within the filter's band."""
    low, high = _NARROW_BAND
    samples = runs.noise(random, "white", design.rows + RATE, _CHANNELS)
    band_pass = Feed(Filter(low=low, high=high), runs.described(samples))
    settled = band_pass.push(samples).data[RATE:]
    found = design.run(random, Coherence, {"x": settled}, response=band_pass.info.response)
    in_band = (found["frequencies"] >= low) & (found["frequencies"] <= high)
    return np.asarray((found["magnitude"] > found[port])[:, in_band])


def _thresholds_behind_filters() -> Iterator[Condition]:
    for design in (runs.ONE_WINDOW, runs.FIVE_TRIALS, runs.MANY_TRIALS):
        for port in ("threshold", "thresholds"):
            yield Condition(
                node="coherence",
                claim=port,
                situation=f"white noise behind a band-pass of 4 Hz, {design.name}",
                draw=partial(_passes_behind_filters, design=design, port=port),
                draws=10,
            )


def _coherent(random: Random, sources: Sources, coherence: float, rows: int) -> tuple[Any, Any]:
    """With this magnitude at all frequencies, and the phase 0."""
    first, second = sources
    size = (rows, _PAIRS)
    rest = np.sqrt(1 - coherence**2)
    if isinstance(first, str):
        common, own = (runs.noise(random, first, *size) for _ in range(2))
        return common, coherence * common + rest * own
    if isinstance(second, str):  # each spike leaves a mark in the field
        counts = random.poisson(first / RATE, size)
        marks = coherence * counts / np.sqrt(first / RATE)
        return runs.spikes_of(counts), marks + rest * random.normal(size=size)
    shared = random.poisson(coherence * first / RATE, size)
    x, y = (shared + random.poisson((1 - coherence) * first / RATE, size) for _ in range(2))
    return runs.spikes_of(x), runs.spikes_of(y)


def _misses(
    random: Random, design: Design, sources: Sources, coherence: float, of_phase: bool
) -> Array:
    x, y = _coherent(random, sources, coherence, design.rows)
    pairs = [(index, index) for index in range(_PAIRS)]
    found = design.run(random, Coherence, {"x": x, "y": y}, pairs=pairs, interval="jackknife")
    if of_phase:
        wrong = ~(np.abs(found["phase"]) <= 1.96 * found["phase_error"])
    else:
        wrong = runs.misses(found, coherence)
    return np.asarray(wrong[np.isfinite(found["magnitude"])])


def _both_intervals(design: Design, sources: Sources, coherence: float) -> Iterator[Condition]:
    """Without coherence there is no phase to miss."""
    for of_phase in (False, True) if coherence else (False,):
        yield Condition(
            node="coherence",
            claim="1.96 phase errors" if of_phase else "jackknife interval",
            situation=_situation(design, sources, f"coherence {coherence:g}"),
            draw=partial(
                _misses, design=design, sources=sources, coherence=coherence, of_phase=of_phase
            ),
            draws=1 if isinstance(sources[0], str) else 3,
            quick=design is runs.FIVE_TRIALS and sources in (_WHITE, (3, 3)),
        )


def _intervals() -> Iterator[Condition]:
    for design in runs.MAIN_DESIGNS:
        for sources in [_WHITE, _PINK, (2, "white"), (3, 3), (30, 30)]:
            for coherence in (0, 0.2, 0.8):
                yield from _both_intervals(design, sources, coherence)
    for design in [*runs.OTHER_DESIGNS, runs.BAD_TRIALS]:
        for coherence in (0, 0.5):
            yield from _both_intervals(design, _WHITE, coherence)


_ARRAYS = {
    "2 channels": np.ones(2),
    "32 channels": np.ones(32),
    "8 channels of sizes from 1 to 3": np.linspace(1, 3, 8),
    "16 channels of which one is 5 times the size": np.r_[5, np.ones(15)],
}


def _global_passes(random: Random, design: Design, colour: str, array: str) -> Array:
    sizes = _ARRAYS[array]
    samples = runs.noise(random, colour, design.rows, len(sizes)) * sizes
    found = design.run(random, GlobalCoherence, {"signal": samples})
    return np.asarray(~(found["magnitude"] <= found["threshold"]))


def _global_thresholds() -> Iterator[Condition]:
    designs = [*runs.MAIN_DESIGNS, runs.HANN_OVERLAP, runs.BAD_TRIALS]
    cases = [*((design, "white") for design in designs), (runs.FIVE_TRIALS, "1/f")]
    for array in _ARRAYS:
        for design, colour in cases:
            yield Condition(
                node="global_coherence",
                claim="threshold",
                situation=f"{runs.named(colour)}, {array}, {design.name}",
                draw=partial(_global_passes, design=design, colour=colour, array=array),
                draws=60,
                quick=design is runs.ONE_WINDOW and array.startswith("8"),
            )


_STEEP_KINDS = ("1/f² noise", "envelopes of noise")
_WORST_BAND = (1.5 * runs.HALF_BANDWIDTH, 3 * runs.HALF_BANDWIDTH)
"""Just beyond the tapers' reach from 0 Hz, leakage is strongest."""


def _steep_noise(random: Random, kind: str, rows: int, channels: int) -> Array:
    if kind == "1/f² noise":
        return runs.noise(random, "1/f²", rows, channels)
    samples = runs.noise(random, "white", rows + RATE, channels)
    band_pass = Feed(Filter(low=40, high=60), runs.described(samples))
    envelope = Feed(Envelope(window=0.08), band_pass.info)
    return np.asarray(envelope.push(band_pass.push(samples)).data[-rows:])


def _passes_where_steep(random: Random, design: Design, kind: str, channels: int | None) -> Array:
    """Of global coherence; without `channels`, of pairs."""
    samples = _steep_noise(random, kind, design.rows, channels or _CHANNELS)
    if channels:
        found = design.run(random, GlobalCoherence, {"signal": samples}, fmax=40)
        passed = found["magnitude"] > found["threshold"]
    else:
        found = design.run(random, Coherence, {"x": samples}, fmax=40)
        passed = found["magnitude"] > found["thresholds"]
    low, high = _WORST_BAND
    return np.asarray(passed[:, (found["frequencies"] >= low) & (found["frequencies"] <= high)])


def _thresholds_where_steep() -> Iterator[Condition]:
    for design, kind, channels in product(runs.MAIN_DESIGNS, _STEEP_KINDS, (None, 3, 8, 64)):
        array = f"{channels} channels" if channels else "pairs"
        yield Condition(
            node="global_coherence" if channels else "coherence",
            claim="threshold" if channels else "thresholds",
            situation=f"{kind} where most leaks, {array}, {design.name}",
            draw=partial(_passes_where_steep, design=design, kind=kind, channels=channels),
            draws={None: 6, 64: 20}.get(channels, 60),
            quick=design is runs.ONE_WINDOW and channels in (None, 64),
        )


CONDITIONS = [
    *_thresholds(),
    *_thresholds_behind_filters(),
    *_intervals(),
    *_global_thresholds(),
    *_thresholds_where_steep(),
]
