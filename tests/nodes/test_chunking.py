"""Rule 3 for every registered node: the same samples give the same bits, however they are cut."""

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.engine import Feed, Graph, Processor, Signal, Source, Spikes
from spectrode.engine.config.registry import Registry
from spectrode.nodes import (
    BandPower,
    Cepstrum,
    FileIn,
    Filter,
    Select,
    Simulator,
    Spectrogram,
    SpikeRate,
    Threshold,
)
from spectrode.nodes._shared.analysis.base import Analysis
from support import Scripted, collect, same_content

BANDS = {"bands": {"beta": [13, 30], "gamma": [30, 90]}}
FIELD_TRIALS = {"signal": "lfp", "events": "events"}
BOOTSTRAP = {"interval": "bootstrap", "resamples": 19}
TERMS = {
    "gamma": {"basis": "phase", "input": "lfp", "band": [30, 50]},
    "after": {"basis": "period", "input": "cue", "range": [0, 1]},
    "past": {"basis": "history", "span": 0.02},
}

# Node type: (input, settings). A new node must be listed here.
CASES = {
    "band_power": [
        ("spectra", {**BANDS, "scale": scale, "calibration": 1})
        for scale in ("absolute", "relative", "log", "zscore")
    ],
    "blank": [
        ("lfp", {"limit": 150, "before": 0.01, "fill": "hold", "together": True}),
        ({"signal": "lfp", "events": "events"}, {"jump": 80}),
    ],
    "decimate": [("lfp", {"factor": 7, "design": design}) for design in ("fir", "iir")],
    "envelope": [("lfp", {"window": 0.02})],
    "filter": [("lfp", {"low": 20, "high": 90, "design": design}) for design in ("fir", "iir")],
    "notch": [("lfp", {"frequency": 50, "harmonics": 3})],
    "phase": [("one", {"band": [15, 30], "calibration": 7, "target": 1, "min_confidence": 0.3})],
    "phase_check": [({"signal": "one", "events": "events"}, {"band": [15, 30]})],
    "rereference": [("lfp", {"method": method}) for method in ("average", "median", "bipolar")],
    "spike_detector": [("lfp", {"level": 2, "calibration": 9})],
    "threshold": [
        (
            "lfp",
            {
                "level": 1.5,
                "release": 0.5,
                "min_duration": 0.003,
                "baseline": "running",
                "calibration": 1,
                "time_constant": 2,
            },
        )
    ],
    "trigger": [
        ("ticks", {"armed": True, "delay": 0.2, "jitter": 0.3, "sham_fraction": 0.3}),
        ({"events": "ticks", "veto": "events"}, {"armed": True, "delay": 0.1}),
    ],
    "cepstrum": [("spectra", {}), ("rates", {})],
    "classifier": [({"scores": "scores", "events": "events"}, {})],
    "combine": [("lfp", {"group": 2}), ("lfp", {"method": "pca", "calibration": 4})],
    "csv_out": [(name, {"path": "out.csv"}) for name in ("lfp", "spikes", "events")],
    "detector": [
        ("cepstra", {"model": "MODEL"}),
        (
            {"features": "cepstra", "stimulation": "events"},
            {"model": "MODEL", "running_baseline": 2},
        ),
    ],
    "history": [("rates", {"every": 3})],
    "join": [({"a": "cepstra", "b": "rates"}, {}), ({"a": "rates", "b": "spectra"}, {})],
    "file_in": [
        (None, {"path": "lfp.npy", "rate": 1000}),
        (None, {"path": "t.npy", "kind": "spikes"}),
    ],
    "nwb_out": [("lfp", {"path": "out.nwb"})],
    "npz_out": [(name, {"path": "out.npz"}) for name in ("spectra", "spikes", "events")],
    "select": [("lfp", {"channels": [2, 0]}), ("spikes", {"exclude": [1]})],
    "simulator": [
        (port, {"duration": 4, "task": task})
        for port in ("lfp", "spikes", "events")
        for task in ("saccades", "ripples", "theta")
    ],
    "spectrogram": [
        ("lfp", {}),
        ("lfp", {"window": 0.101, "step": 0.15}),
        ("spikes", {"fmax": 100}),
        ("spikes", {"window": 0.1, "step": 0.13, "normalize": True}),
    ],
    "spectrum": [
        ("lfp", {"pool": 3, "step": 0.2, "interval": "jackknife", "adaptive": True}),
        ("spikes", {"step": 0.35, "taper": "hann"}),
        (FIELD_TRIALS, {"start": -1, "stop": 0, "labels": ["left", "right"]}),
    ],
    "second_spectrum": [
        ("spectra", {"band": [30, 90], "window": 2, "step": 1, "derivative": True})
    ],
    "coherence": [
        ({"x": "lfp"}, {"step": 0.3, "interval": "jackknife"}),
        ({"x": "spikes", "y": "delayed"}, {"step": 0.3, "pool": 2}),
        ({"x": "delayed", "y": "lfp", "events": "events"}, {"start": -0.5}),
        ({"x": "spikes", "events": "ticks"}, {"pool": 3, "pairs": [[0, 1]], "fmax": 30}),
    ],
    "global_coherence": [("lfp", {"step": 0.5, "fmax": 50})],
    "svd": [("lfp", {"modes": 2})],
    "lines": [("lfp", {"alpha": 0.9, "step": 2}), ("spikes", {"fundamental": 9, "step": 2})],
    "remove_lines": [("lfp", {"frequency": 60, "harmonics": 2, "window": 0.5, "step": 0.2})],
    "amvar": [
        ("lfp", {"step": 1, "max_order": 3, "pairs": [[0, 1]], "fmax": 50}),
        (FIELD_TRIALS, {"start": -0.4, "stop": 0, "order": 2, "fmax": 50}),
    ],
    "bursts": [("spectra", {"band": [30, 90]})],
    "epochs": [(FIELD_TRIALS, {"start": -0.5, "stop": 0.2, "high": 40, "baseline": [-0.5, 0]})],
    "erp": [
        (FIELD_TRIALS, {"start": -1, "stop": -0.9, "labels": ["left", "right"], **BOOTSTRAP}),
        ({"signal": "delayed", "events": "ticks"}, {"stop": 0.05, "pool": 5}),
    ],
    "psth": [({"spikes": "spikes", "events": "events"}, {"start": -1, "stop": 0.5})],
    "covariance": [
        ({"x": "spikes", "y": "lfp"}, {}),
        ({"x": "lfp", "events": "events"}, {"shift_predictor": True}),
    ],
    "pac": [("one", {"phase_band": [6, 10], "amplitude_band": [50, 90], "resamples": 19})],
    "comodulogram": [("one", {"phase_bands": [[6, 10]], "horizon": 7, "resamples": 19})],
    "spike_stats": [("spikes", {"horizon": 8, "step": 3.5})],
    "rate_map": [
        ({"spikes": "spikes", "position": "one"}, {"ranges": [[-99, 99]], "bin_width": 33})
    ],
    "spike_field": [
        ({"spikes": "spikes", "signal": "delayed"}, {"band": [20, 40], "pairs": [[0, 1]]})
    ],
    "thin": [("spikes", {"keep": 0.5}), ("spikes", {"calibration": 7})],
    "glm": [
        ({"spikes": "spikes", "lfp": "one", "cue": "events"}, {"terms": TERMS, "bin_rate": 100})
    ],
    "spike_rate": [("spikes", {"kernel": kernel}) for kernel in ("gaussian", "boxcar")],
}
# These only carry rows, unchanged, and their own tests hold them to that on real connections.
TRANSPORTS = {
    "lsl_in",
    "lsl_out",
    "mqtt_in",
    "mqtt_out",
    "serial_out",
    "control",
    "journal",
    "xdf_out",
}
ANALYSES = {name for name in CASES if issubclass(Registry().get(name), Analysis)}
ANALYSES |= {"svd", "remove_lines", "bursts", "thin"}


def test_every_node_is_covered():
    assert {*CASES, *TRANSPORTS} == set(Registry().names)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    train(open_config("simulated_detector", [f"detector.model={path}"]), "task.events", 60, None)
    return path


@functools.cache
def stream(name):
    """The description and the whole content of 12 simulated seconds."""
    chain = {"spectra": [Spectrogram(fmax=200)], "cepstra": [Spectrogram(fmax=200), Cepstrum()]}
    chain |= {"rates": [SpikeRate()], "scores": [Spectrogram(), BandPower(**BANDS)]}
    chain |= {"one": [Select(channels=[1])], "ticks": [Threshold(level=100)]}
    chain |= {"delayed": [Filter(high=200, design="fir")]}
    port = ".spikes" if name == "rates" else "" if name in chain else f".{name}"
    sink = collect(Simulator(duration=12, seed=5), *chain.get(name, []), port=port)
    whole = sink.whole
    if name == "lfp":
        whole.data[3000, 0] = np.nan
    if name == "scores":  # any traces will do
        return sink.info.replace(axes={}).noting("detector", lead=-0.3), whole.with_data(
            whole.data[..., 1]
        )
    return sink.info, whole


def pieces(name, cuts):
    """The stream cut at `cuts`, with nothing from 6 s to 6.5 s."""
    whole, since, previous = stream(name)[1], 0.0, -1.0
    for until in sorted({*cuts, 6.0, 12.0} - {cut for cut in cuts if 6 < cut <= 6.5}):
        if gap := previous == 6.0:
            since = previous = 6.5
        piece = whole.take((whole.times > previous) & (whole.times <= until))
        yield piece.stamped(since, until, gap, 0.0)
        previous = until


def results(node, name, cuts):
    if isinstance(node, Processor):
        names = name if isinstance(name, dict) else {next(iter(node.roles())): name}
        feed, sent = Feed(node, **{role: stream(name)[0] for role, name in names.items()}), []
        # Each input is cut in its own places, and they arrive in an order that the cuts decide.
        arrivals = [
            (piece.until + index * (len(cuts) % 5 - 2), role, piece)
            for index, (role, name) in enumerate(names.items())
            for piece in pieces(name, cuts[index :: index + 1])
        ]
        for _, role, piece in sorted(arrivals, key=lambda arrival: arrival[0]):
            feed.push(**{role: piece})
            sent.append(list(feed.latest.values()))
        feed.finish()
        sent.append(list(feed.latest.values()))
        return [type(parts[0]).join(parts) for parts in zip(*sent, strict=True)]
    if isinstance(node, Source):
        return [collect(node, port=f".{name}" if name else "").whole]
    graph = Graph()
    graph.add("source", Scripted(stream(name)[0], list(pieces(name, cuts))))
    graph.add("sink", node, "source")
    graph.run()
    return [collect(FileIn(path=node.settings.path, kind=stream(name)[0].kind)).whole]


@pytest.mark.parametrize(
    ("node_type", "name", "options"), [(key, *case) for key in CASES for case in CASES[key]]
)
@settings(max_examples=8)
@given(
    cuts=st.lists(st.floats(0, 12) | st.integers(0, 240).map(lambda n: n / 20), max_size=30),
    even=st.sampled_from([0.013, 0.05, 1, 12]),
    chunk=st.integers(3, 5000),
)
def test_chunking_never_shows(node_type, name, options, model, cuts, even, chunk):
    node = Registry().get(node_type)
    options = {key: model if value == "MODEL" else value for key, value in options.items()}
    if not Path("lfp.npy").exists():
        np.save("lfp.npy", stream("lfp")[1].data)
        np.save("t.npy", stream("spikes")[1].times)
    chunked = {"chunk": chunk} if issubclass(node, Source) else {}
    expected = results(node(**options), name, [])
    got = results(node(**options, **chunked), name, [*cuts, *np.arange(0, 12, even).tolist()])
    for a, b in zip(got, expected, strict=True):
        same_content(a, b)
    assert all(map(len, expected[:7]))  # only a GLM has an eighth port, for its problems


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_analyses_survive_dead_channels_and_silent_units(value):
    for node_type, cases in CASES.items():
        for name, options in cases if node_type in ANALYSES else ():
            node = Registry().get(node_type)(**options)
            names = name if isinstance(name, dict) else {next(iter(node.roles())): name}
            given = {role: stream(one)[1] for role, one in names.items()}
            for role, whole in given.items():
                if isinstance(whole, Signal):
                    given[role] = whole.with_data(np.full_like(whole.data, value))
                elif isinstance(whole, Spikes):
                    given[role] = whole.take(slice(1)).stamped(0, 12, False, 0)
            feed = Feed(node, **{role: stream(one)[0] for role, one in names.items()})
            assert feed.finish(**given).until >= 11, node_type


@pytest.mark.parametrize(
    ("node_type", "name", "options"), [(key, *case) for key in CASES for case in CASES[key]]
)
def test_irregular_rows_are_taken_or_refused_in_words(node_type, name, options, model):
    options = {key: model if value == "MODEL" else value for key, value in options.items()}
    node = Registry().get(node_type)(**options)
    names = name if isinstance(name, dict) else {next(iter(node.roles()), ""): name}
    infos = {role: stream(one)[0] for role, one in names.items() if isinstance(node, Processor)}
    if signals := {r: info.replace(rate=0.0) for r, info in infos.items() if info.kind == "signal"}:
        try:
            feed = Feed(node, **infos | signals)
        except ValueError as error:
            assert "regular rows" in str(error)
        else:
            assert len(feed.finish(**{role: stream(one)[1] for role, one in names.items()}))
