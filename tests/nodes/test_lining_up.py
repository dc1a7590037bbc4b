"""Inputs line up, whenever they begin, end or take their samples, and whatever their clock says."""

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Unseen
from spectrode.nodes import (
    Coherence,
    Covariance,
    Erp,
    Psth,
    Spectrogram,
    SpikeField,
    SpikeRate,
)
from spectrode.nodes._shared.analysis.windows import Windows

FIELD = SignalInfo(rate=1000, channels=["a"], unit="uV")
UNITS = SpikesInfo(units=["a", "b"])
UNIX = 1.7e9 + 0.37
_RANDOM = np.random.default_rng(3)
_FREQUENCIES = np.linspace(1, 450, 150) + _RANDOM.uniform(-1, 1, 150)
_PHASES = _RANDOM.uniform(0, 2 * np.pi, 150)


def sampled(start, stop, rate=1000, delay=0.0, origin=0.0):
    """One band-limited signal with an offset, known at any time, as an amplifier would give it."""
    times = start + np.arange(round((stop - start) * rate)) / rate
    waves = np.cos(2 * np.pi * _FREQUENCIES * (times[:, None] - delay) + _PHASES)
    return Signal(origin + times, 5000 + waves.sum(axis=1, keepdims=True))


def run(node, infos, chunk=None, **inputs):
    """The latest of each port. With `chunk`, each signal comes in pieces of so many rows."""
    feed = Feed(node, **infos)
    parts = []
    for role, whole in inputs.items():
        for first in range(0, len(whole), chunk) if chunk else ():
            feed.push(**{role: whole.take(slice(first, first + chunk))})
            parts.append(dict(feed.latest))
    feed.finish(**({} if chunk else inputs))
    parts.append(feed.latest)
    return {port: Signal.join([part[port] for part in parts]) for port in feed.latest}


def assert_coherent(x, y, x_info=FIELD, y_info=FIELD, rows=2):
    infos = {"x": x_info, "y": y_info}
    found = run(Coherence(window=1, step=1, fmin=5, fmax=400), infos, x=x, y=y)
    assert len(found["magnitude"]) == rows
    assert found["magnitude"].data.min() > 0.99
    assert np.abs(found["phase"].data).max() < 0.05
    return found


@pytest.mark.parametrize("origin", [0, UNIX])
@pytest.mark.parametrize("offset", [0, 0.1, 0.25, 0.5, 0.75, 0.999, -0.5])
def test_a_signal_is_coherent_with_itself_between_its_samples(offset, origin):
    x = sampled(0, 2, origin=origin)
    y = sampled(offset / 1000, 2 + offset / 1000, origin=origin)
    assert_coherent(x, y)
    found = run(Covariance(max_lag=0.005), {"x": FIELD, "y": FIELD}, x=x, y=y)["correlation"]
    alone = run(Covariance(max_lag=0.005), {"x": FIELD}, x=x)["correlation"]
    np.testing.assert_allclose(found.data, alone.data, atol=0.005)


@pytest.mark.parametrize(("declared", "true"), [(30000.13 / 30,) * 2, (1000, 1000.8), (1024,) * 2])
@pytest.mark.parametrize("first", ["x", "y"])
def test_rates_that_are_nearly_equal_do_not_slip(declared, true, first):
    inputs = [(sampled(0, 2.5), FIELD), (sampled(0, 2.5, true), FIELD.replace(rate=declared))]
    (x, x_info), (y, y_info) = inputs if first == "x" else inputs[::-1]
    assert_coherent(x, y, x_info, y_info)


def test_jitter_that_is_left_in_the_times_does_not_reach_the_samples(rng):
    x = sampled(0, 4.1)
    y = sampled(0.0004, 4.1)
    for signal in (x, y):
        signal.times += rng.uniform(-3e-4, 3e-4, len(signal))
    assert_coherent(x, y, rows=4)


@pytest.mark.parametrize(
    ("rate", "advice"), [(2000.125, "y by 2"), (250, "x by 4"), (1250, "x by 4 and y by 5")]
)
def test_rates_that_differ_are_explained(rate, advice):
    with pytest.raises(ValueError, match=f"1000 Hz, and y at {rate} Hz.\nDecimate {advice}\\."):
        Feed(Coherence(), x=FIELD, y=FIELD.replace(rate=rate))


@pytest.mark.parametrize(("x_delay", "y_delay"), [(0.0605, 0), (0, 0.0605), (0.01, 0.3)])
@pytest.mark.parametrize(
    ("x_times", "y_times"), [((0, 4), (0.6, 3.5)), ((200, 202.5), (199, 204))], ids=["y", "x"]
)
def test_only_the_time_that_inputs_share_counts(x_times, y_times, x_delay, y_delay):
    inputs = {"x": sampled(*x_times, delay=x_delay), "y": sampled(*y_times, delay=y_delay)}
    infos = {"x": FIELD.replace(delay=x_delay), "y": FIELD.replace(delay=y_delay)}
    whole = assert_coherent(*inputs.values(), *infos.values())
    pieces = run(Coherence(window=1, step=1, fmin=5, fmax=400), infos, chunk=97, **inputs)
    np.testing.assert_array_equal(pieces["phase"].data, whole["phase"].data)


def test_inputs_on_different_clocks_are_explained():
    node = Coherence()
    found = run(node, {"x": FIELD, "y": FIELD}, x=sampled(0, 1), y=sampled(0, 1, origin=UNIX))
    assert not len(found["magnitude"])
    assert "`x` ended at 0.999 s, and `y` began at 1700000000.370 s" in node.cutter.why_nothing()


def blocks_of(infos, pushes, length):
    cutter = Windows(infos, bin_rate=1000).every(length, step=length, first=length)
    blocks = []
    for messages in pushes:
        if any(message.gap for message in messages.values()):
            cutter.reset()
        cutter.push(messages, blocks.append)
    return blocks


def test_spikes_that_a_gap_in_a_delayed_signal_has_wiped_out_are_not_silence():
    times = np.arange(3000) / 1000
    pushes = []
    for rows, resumed in [(slice(0, 1000), 0), (slice(1001, 3000), 1.001)]:
        until = times[rows][-1]
        field = Signal(times[rows], times[rows, None], since=resumed, until=until, gap=resumed > 0)
        spikes = Spikes(times[rows], np.zeros(len(field), int), since=0, until=until)
        pushes.append({"field": field, "spikes": spikes})
    blocks = blocks_of({"field": FIELD.replace(delay=0.2), "spikes": UNITS}, pushes, 100)
    assert len(blocks) == 8 + 17
    assert all((block.counts("spikes", 0) == 1).all() for block in blocks)


def test_a_unit_has_no_count_where_it_was_not_seen():
    unknown = [Unseen(1, 0.0985, 0.1015)]
    spikes = Spikes(np.empty(0), np.empty(0, int), unknown=unknown, since=0, until=0.3)
    blocks = blocks_of({"spikes": UNITS}, [{"spikes": spikes}], 100)
    counts = np.concatenate([block.samples("spikes") for block in blocks])
    assert np.argwhere(np.isnan(counts)).tolist() == [[row, 1] for row in range(98, 102)]
    np.testing.assert_array_equal(blocks[1].counts("spikes", 1), counts[100:200, 1])


def test_a_bin_takes_a_signal_at_its_centre():
    times = np.arange(100) / 1000
    signal = Signal(times, times[:, None], since=0, until=0.1)
    for bin_rate, expected in [(1000, times), (200, times[2::5])]:
        cutter = Windows({"x": FIELD}, bin_rate, binned=True)
        blocks = []
        cutter.every(len(expected), 1, len(expected)).push({"x": signal}, blocks.append)
        np.testing.assert_array_equal(blocks[0].samples("x")[:, 0], expected)


@pytest.mark.parametrize(("spikes_from", "field_from"), [(0.004, 0), (130, 0), (0, 130)])
def test_an_accumulating_node_begins_with_its_latest_input(spikes_from, field_from):
    times = np.arange(100 * field_from, 14_000) / 100
    field = Signal(times, np.cos(2 * np.pi * times)[:, None])
    peaks = np.arange(np.ceil(spikes_from), 140)
    spikes = Spikes(peaks, np.zeros(len(peaks), int), since=spikes_from, until=140)
    infos = {"spikes": UNITS, "signal": FIELD.replace(rate=100)}
    found = run(SpikeField(), infos, spikes=spikes, signal=field)["mean"]
    assert found.times[0] == pytest.approx(max(spikes_from, field_from) + 5, abs=0.02)
    expected = np.cos(2 * np.pi * np.arange(-10, 11) / 100)
    np.testing.assert_allclose(found.data[:, 0], [expected] * len(found), atol=1e-9)


ON_ANY_CLOCK = {
    "psth": (lambda: Psth(start=-0.1, stop=0.3), {"spikes": UNITS, "events": EventsInfo()}),
    "erp": (lambda: Erp(start=-0.1, stop=0.3), {"signal": FIELD, "events": EventsInfo()}),
    "spike_rate": (SpikeRate, {"spikes": UNITS}),
    "spectrogram": (Spectrogram, {"stream": UNITS}),
    "spike_field": (SpikeField, {"spikes": UNITS, "signal": FIELD}),
    "spikes and field": (Coherence, {"x": UNITS, "y": FIELD}),
    "spikes and spikes": (Covariance, {"x": UNITS}),
}


@pytest.mark.parametrize("origin", [1.7e9, UNIX])
@pytest.mark.parametrize("name", ON_ANY_CLOCK)
def test_unix_times_keep_their_bins(name, origin):
    random = np.random.default_rng(0)
    spike_times = np.sort(random.integers(0, 6000, 3000)) / 2000  # on edges, and between samples
    units = random.integers(0, 2, 3000)
    marker_times = np.sort(random.integers(400, 5000, 12)) / 2000
    samples = random.normal(size=(3000, 1))
    make, infos = ON_ANY_CLOCK[name]

    def results(zero):
        known = {"since": zero, "until": zero + 3}
        messages = {
            "spikes": Spikes(zero + spike_times, units, **known),
            "events": Events(zero + marker_times, ["go"] * 12, **known),
            "signal": Signal(zero + np.arange(3000) / 1000, samples, **known),
        }
        inputs = {role: messages[info.kind] for role, info in infos.items()}
        return Feed(make(), **infos).finish(**inputs)

    expected = results(0.0)
    found = results(origin)
    assert len(expected)
    np.testing.assert_allclose(found.times - origin, expected.times, atol=1e-6)
    np.testing.assert_array_equal(found.data, expected.data)
