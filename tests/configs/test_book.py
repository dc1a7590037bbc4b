"""The case studies of Kramer and Eden, streamed through their shipped configs in chunks.

Expected values were recomputed from the book's files, independently of Spectrode.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.special import chdtrc, stdtrit

from spectrode.app.running.pipelines import open_config
from spectrode.configs import shipped
from spectrode.nodes import FileIn
from support import Collected, shared


def near(expected, rel=5e-4):
    """To three significant digits at least."""
    return pytest.approx(expected, rel=rel, abs=0)


class Study:
    def __init__(self, chapter, *overrides, chunk=333):
        (name,) = [name for name in shipped() if name.startswith(f"book_{chapter}_")]
        (self.file,) = shared("book").glob(f"Ch{chapter}-*")
        Path(self.file.name).write_bytes(self.file.read_bytes())
        sources = [n for n, node in open_config(name).nodes.items() if isinstance(node, FileIn)]
        graph = open_config(name, [*overrides, *(f"{n}.chunk={chunk}" for n in sources)])
        self.graph = graph
        self.sinks = {}
        for id_, node in list(graph.nodes.items()):
            for index, port in enumerate(node.ports):
                sink = graph.add(f"{id_}-{port}", Collected(), f"{id_}.{port}")
                self.sinks[f"{id_}.{port}" if index else id_] = sink
        graph.run()
        assert not any(node.metrics.dropped for node in graph.nodes.values())

    def __getitem__(self, port):
        """The last row's first channel; by name, where its axis has names."""
        row, axis = self.rows(port)[-1, 0], self.axis(port)
        return dict(zip(axis.tolist(), row, strict=True)) if axis.dtype.kind == "U" else row

    def rows(self, port):
        return self.sinks[port].whole.data

    def axis(self, port):
        return np.array(list(self.sinks[port].info.axes.values())[-1])

    def at(self, port, value):
        return self[port][np.abs(self.axis(port) - value).argmin()]

    def peak(self, port, low, high, row=None):
        inside = (self.axis(port) >= low) & (self.axis(port) <= high)
        return self.axis(port)[inside][(self[port] if row is None else row)[inside].argmax()]

    def errors(self, node):
        """The book's intervals are 2 standard errors to each side; ours are 1.96."""
        return {k: (self[f"{node}.high"][k] - value) / 1.959964 for k, value in self[node].items()}


def glm(inputs, terms, more=""):
    return f"{{type: glm, input: {{{inputs}}}, step: 600, terms: {{{terms}}}, {more}}}"


def test_chapter_3():
    book = Study(3)
    assert np.sqrt(book.at("covariance", 0) * 2000 / 1999) == near(0.71061)  # its divisor is N - 1
    assert book.at("spectrum", 60) == near(0.99785)
    # Its regression is on sine and cosine of its own clock, which ends at 2 s, a whole cycle.
    line = book["line.amplitude"]["line 1"] * np.exp(1j * book["line.phase"]["line 1"])
    assert (-line.imag, line.real) == pytest.approx((0.99892, -0.0032384), abs=1e-3)
    assert [book.peak("spectrum", 4, 8), book.peak("spectrum", 9, 14)] == [5.5, 11.5]
    relative = [10 * np.log10(book.at("spectrum", f) / book["spectrum"].max()) for f in (5.5, 11.5)]
    assert relative == near([-27.743, -32.853])
    frames = book.rows("spectrogram")[:, 0]
    assert len(frames) == 21
    assert [book.peak("spectrogram", 2, 30, frame) for frame in frames[[0, -1]]] == [6, 11]


def test_chapter_4():
    book = Study(4, chunk=77)
    assert (book.peak("untapered", 1, 100), book.at("untapered", 6)) == (6, near(51.168))
    assert book.peak("hann", 10, 15) == 12
    # The book does not make up for the power that its Hann taper takes.
    assert book.at("hann", 12) * (np.hanning(500) ** 2).mean() == near(0.43292)
    assert book.at("multitaper", 6) == near(10.140)
    means = [book["multitaper"][low : low + 21].mean() for low in (30, 60)]
    assert 10 * np.log10(means) == near([-19.73, -23.72])


def test_chapter_5():
    book = Study(5)
    assert len(book.rows("coherence")) == 100
    assert book.peak("auto", 0.06, 0.2) == near(0.124)
    first = book.rows("cross")[0, 0]
    assert book.peak("cross", -0.06, 0.06, first) == near(0.042)
    assert book.peak("cross", -0.06, 0.06, -first) == near(-0.020)
    assert [book.at("spectrum", f) for f in (8, 24)] == near([0.50157, 0.00073222])
    assert [book.at("coherence", f) for f in (8, 24)] == near([0.13643, 0.77299])
    passing = book["coherence"] > book.rows("coherence.threshold")[-1, 0]
    assert book.axis("coherence")[1:][passing[1:]].tolist() == [24]


def test_chapter_6():
    book = Study(6)
    assert book.graph.infos["causal"]["out"].delay == near(0.05)
    causal = book.sinks["causal"].whole.take(slice(900))  # a trial, less the filter's filling
    transient = np.abs(book.rows("trials")[0, 0, 100:900]).argmax() + 100
    # Its clock starts at 0.001 s.
    assert transient / 1000 + 0.001 == near(0.208)
    assert causal.times[np.abs(causal.data).argmax()] + 0.001 == near(0.258)
    assert [book.peak("spectrum", 30, 100), book.peak("spectrum", 15, 25)] == [60, 17]
    for node, expected in (("raw", 0), ("filtered", 157)):
        # Its band is 2 deviations with the divisor K; ours is Student's, with K - 1.
        error = (book[f"{node}.high"] - book[node]) / stdtrit(9, 0.975) * np.sqrt(9 / 10)
        assert (np.abs(book[node]) > 2 * error)[399:600].sum() == expected


def test_chapter_7():
    book = Study(7, "pac.resamples=4000", "pac.step=50", "grid.step=100", chunk=1234)
    assert book.peak("spectrum", 2, 20) == near(6.29)
    found = book["pac.summary"]
    assert [found[key] for key in ("h", "phase", "r")] == near([0.12654, 1.9084, 1.7351])
    assert [found["r low"], found["r high"]] == pytest.approx([1.712, 1.762], abs=0.003)
    assert found["p"] < 0.002  # among circular shifts, where the book shuffles
    slow, fast = np.unravel_index(book.rows("grid")[-1, 0].argmax(), (7, 7))
    axes = book.sinks["grid"].info.axes
    assert axes["phase frequency"][slow] == 6
    assert 80 <= axes["amplitude frequency"][fast] <= 120


def test_chapter_8():
    book = Study(8)
    low, high = book["low_stats"], book["high_stats"]
    assert low["rate"] * 30.05 / 30 == near(25.000)  # its bins reach beyond its 30 s
    assert [low["exponential rate"], high["exponential rate"]] == near([25.007, 32.319])
    assert [low["fano"], high["fano"]] == near([0.71861, 1.7766])
    assert [low["poisson low"], low["poisson high"]] == near([0.89003, 1.1163])
    lags = [book.at("counts.correlation", 0.05 * lag) for lag in (1, 2, 3)]
    assert lags == near([0.10222, 0.016610, 0.013239])
    assert [low["inverse gaussian mean"], low["inverse gaussian shape"]] == near(
        [0.039988, 0.049318]
    )
    assert [low["exponential ks"], low["inverse gaussian ks"]] == near([0.14685, 0.018783])
    assert low["ks bound"] * 1.36 / 1.3581 == near(0.049693)  # it rounds the quantile


def test_chapter_9():
    linear = "linear=" + glm("spikes: cell, track: track", "x: {basis: polynomial, input: track}")
    book = Study(9, linear, "knots=null", "place.step=100", "directed.step=100", chunk=2345)
    assert list(book["linear"].values()) == near([-7.4389, 0.012943])
    limits = book["linear"]["x"] + 2 * book.errors("linear")["x"] * np.array([-1, 1])
    assert np.exp(limits) == near([1.0090, 1.0171], 1e-4)
    assert list(book["place"].values()) == near([-26.279, 0.69011, -0.0054630])
    assert book["place.p"]["x^2"] == near(4.1171e-38, 2e-3)
    assert book["directed"]["rising"] == near(3.2753)
    assert 2 * book.errors("directed")["rising"] == near((3.9957 - 2.5550) / 2)
    assert book["directed.p"]["rising"] == near(9.5422e-20, 2e-3)
    two, three, four = (book[f"{node}.summary"] for node in ("linear", "place", "directed"))
    for model, expected in (
        (three, [63.163, 9.5669, 0.011285]),
        (four, [63.185, 9.5770, 8.1993e-4]),
    ):
        # Its peak is in spikes per millisecond.
        assert [model["x centre"], model["x width"], model["x peak"] / 1000] == near(expected)
    assert [two["aic"] - three["aic"], three["aic"] - four["aic"]] == near([636.01, 233.88])
    assert [three["ks"], four["ks"]] == near([0.28946, 0.074776])
    assert four["ks bound"] * 1.36 / 1.3581 == near(0.091691)

    file, edges = loadmat(book.file, squeeze_me=True), np.arange(-5, 106, 10)
    at_spikes = file["X"][np.rint(1000 * file["spiketimes"]).astype(int) - 1]
    rates = 1000 * np.histogram(at_spikes, edges)[0] / np.histogram(file["X"], edges)[0]
    np.testing.assert_allclose(book["map"], rates, rtol=1e-6)


def test_chapter_10():
    move, right = "move: {basis: period, range: [0, 1]}", "right: {basis: label, label: 1}"
    history = "{basis: history, span: 0.07%s}"
    by_period = f"a: {history % ', outside: move'}, b: {history % ', during: move'}"
    models = {
        "one": move,
        "two": f"{move}, {right}",
        "three": f"{move}, {right}, past: {history % ''}",
        "four": f"{move}, {right}, {by_period}",
    }
    inputs = "spikes: cell, events: cell.events"
    more = [f"{name}={glm(inputs, terms, 'start: -1, stop: 1')}" for name, terms in models.items()]
    book = Study(10, *more, "order=null", "model.step=100")
    left, right = book.rows("psth")[-1]
    assert book.rows("psth.trials")[-1].tolist() == [25, 25]
    rates = [
        (left + right)[:10].mean() / 2,
        (left + right)[10:].mean() / 2,
        left.mean(),
        right.mean(),
    ]
    assert rates == near([38.96, 54.96, 58.66, 35.26])
    assert book.peak("planning", 5, 50) == near(18.555)
    plateaus = [book[node][book.axis(node) > 300].mean() for node in ("planning", "moving")]
    assert plateaus == near([38.956, 53.569])

    def gains(node):
        return np.exp(list(book[node].values())[:3])

    assert gains("one") == near([0.038960, 1.4107])
    assert np.exp(4 * book.errors("one")["move"]) == near(1.4968 / 1.3295)
    assert book["one.p"]["move"] == near(3.3866e-31, 2e-3)
    assert gains("two") == near([0.048667, 1.4107, 0.60109])
    assert book["two.p"]["right"] == near(5.2818e-64, 2e-3)
    assert gains("four") == near([0.048027, 1.3819, 0.60633])
    shared_history, own = (book[f"{node}.summary"] for node in ("three", "four"))
    drop = 2 * (own["log likelihood"] - shared_history["log likelihood"])
    assert chdtrc(70, drop) == near(2.3190e-8, 2e-3)
    assert gains("model") == near([0.048030, 1.3913, 0.60481])
    assert [book["model.p"][key] for key in ("move", "right")] == near(
        [1.2155e-7, 1.1424e-50], 2e-3
    )
    distances = [book[f"{node}.summary"]["ks"] for node in ("one", "two", "four", "model")]
    assert distances == near([0.10108, 0.099166, 0.039319, 0.028311])
    assert own["corrected ks"] == pytest.approx(0.007, abs=0.005)
    assert own["corrected ks"] < own["ks bound"]


def test_chapter_11():
    term = "slow: {basis: phase, input: lfp, band: [9, 11], length: 0.1}"
    spectra = [
        f"of_{id_}={{type: spectrum, input: {{signal: {id_}, events: lfp.events}}, window: 1}}"
        for id_ in ("lfp", "cell")
    ]
    book = Study(
        11, "slow=" + glm("spikes: cell, events: lfp.events, lfp: lfp", term, "stop: 1"), *spectra
    )
    assert book["model.summary"]["spikes"] / 100 == near(88.760)
    # Smoothing over ±3 Hz makes a plateau of each peak.
    assert [book.peak(node, 1, 100) for node in ("of_lfp", "of_cell")] == pytest.approx(
        [10, 10], abs=2
    )
    assert [book.at("coherence", f) for f in (45, 44, 10)] == near([0.47176, 0.47971, 0.062844])
    assert book.peak("coherence", 1, 100) == 44
    assert book.at("thinned", 45) == pytest.approx(0.36, abs=0.05)
    assert list(book["model"].values()) == near([-2.4352, 0.23161, -0.005622])
    p = [book["model.p"]["gamma cos"], book["model.p"]["gamma sin"], book["model.tests"]["gamma"]]
    assert [*p, book["slow.tests"]["slow"]] == near(
        [1.2903e-52, 0.70874, 7.169e-52, 0.005378], 2e-3
    )

    file = loadmat(book.file)
    around = [
        file["y"][trial, at - 100 : at + 101]
        for trial, at in zip(*np.nonzero(file["n"]), strict=True)
        if 100 <= at < 900
    ]
    np.testing.assert_allclose(book["averages"], np.mean(around, axis=0), atol=1e-12)
    by_phase = book["averages.by_phase"] @ np.exp(1j * book.axis("averages.by_phase"))
    assert 2 * by_phase / book["averages.by_phase"].sum() == pytest.approx(0.23, abs=0.02)
