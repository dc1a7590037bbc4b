"""Rule 3 for every registered node: the same samples give the same bits, however they are cut.

A node that is not in `CASES` gets a case of its own accord; see `automatic_case`.
"""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from pydantic import Field

from spectrode.engine import (
    Feed,
    Graph,
    NodeSettings,
    Processor,
    Signal,
    SignalInfo,
    Source,
    Spikes,
)
from spectrode.engine.config.registry import Registry
from spectrode.nodes import (
    FileIn,
)
from spectrode.nodes._shared.analysis.base import Analysis
from support import Scripted, collect, same_content
from support.simulated_streams import BANDS, DURATION, fed_in_pieces, fitting_inputs, pieces, stream

FIELD_TRIALS = {"signal": "lfp", "events": "events"}
BOOTSTRAP = {"interval": "bootstrap", "resamples": 19}
TERMS = {
    "gamma": {"basis": "phase", "input": "lfp", "band": [30, 50]},
    "after": {"basis": "period", "input": "cue", "range": [0, 1]},
    "past": {"basis": "history", "span": 0.02},
}

# Node type: (input, settings). List a node here to try more than its defaults.
CASES = {
    "band_power": [
        ("spectra", {"bands": BANDS, "scale": scale, "calibration": 1})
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
        (
            {"x": "delayed", "y": "lfp", "events": "events"},
            {"start": -0.5, "transfer": True, "phase_bins": 4, "every": 2},
        ),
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
REGISTRY = Registry()


def only_carries_rows(node_class):
    """Sinks, and sources that are live or have no `chunk`: their own tests hold them to that."""
    if issubclass(node_class, Source):
        return node_class.live or "chunk" not in node_class.Settings.model_fields
    return not issubclass(node_class, Processor)


UNLISTED = [
    name
    for name in REGISTRY.names
    if name not in CASES and not only_carries_rows(REGISTRY.get(name))
]
ANALYSES = [name for name in [*CASES, *UNLISTED] if issubclass(REGISTRY.get(name), Analysis)]
ANALYSES += ["svd", "remove_lines", "bursts", "thin"]


class Case(NamedTuple):
    node_class: type
    inputs: dict | str | None
    """The streams' names by role; for a source, its port; for a sink, its one stream."""
    options: dict
    filled_ports: int = 7
    """So many ports must give rows. Only a GLM has an eighth, for its problems."""

    def node(self, **more):
        return self.node_class(**self.options, **more)


def listed_case(node_type, inputs, options, model=None):
    node_class = REGISTRY.get(node_type)
    if issubclass(node_class, Processor) and isinstance(inputs, str):
        inputs = {next(iter(node_class.roles())): inputs}
    options = {key: model if value == "MODEL" else value for key, value in options.items()}
    return Case(node_class, inputs, options)


def automatic_case(node_class):
    """Its defaults, with each required setting's first example, on the first streams that fit.

    If that gives no rows, as during a long calibration, it tries the other settings' examples too.
    """
    fields = node_class.Settings.model_fields
    examples = {name: field.examples[0] for name, field in fields.items() if field.examples}
    required = [name for name, field in fields.items() if field.is_required()]
    otherwise = "or list a case in CASES, in tests/nodes/test_chunking.py."
    if lacking := [name for name in required if name not in examples]:
        pytest.fail(
            f"{node_class.__name__} cannot be tried without {', '.join(lacking)}.\n"
            f"Give each a `Field(examples=[...])`, {otherwise}"
        )
    if issubclass(node_class, Source):
        ending = {"duration": 4} if "duration" in fields else {}
        return Case(node_class, None, ending | examples, filled_ports=1)
    for options in ({name: examples[name] for name in required}, examples):
        if inputs := fitting_inputs(node_class, options):
            return Case(node_class, inputs, options, filled_ports=1)
    pytest.fail(
        f"{node_class.__name__} refuses every stream of tests/support/simulated_streams.py, or "
        f"gives no row for it in {DURATION:g} s.\n"
        f"Give its settings `Field(examples=[...])` that suit one, {otherwise}"
    )


def cases_of(node_type):
    if node_type in UNLISTED:
        return [automatic_case(REGISTRY.get(node_type))]
    return [listed_case(node_type, *listed) for listed in CASES[node_type]]


@pytest.fixture(
    params=[
        *(
            pytest.param((node_type, listed), id=f"{node_type}-{index}")
            for node_type in CASES
            for index, listed in enumerate(CASES[node_type])
        ),
        *(pytest.param((node_type, None), id=f"{node_type}-automatic") for node_type in UNLISTED),
    ]
)
def case(request, saccade_model):
    node_type, listed = request.param
    if listed is None:
        return automatic_case(REGISTRY.get(node_type))
    return listed_case(node_type, *listed, model=saccade_model)


def results(case, cuts, chunk=None):
    """A message for each port. A source sends `chunk` samples at a time, whatever the `cuts`."""
    if issubclass(case.node_class, Processor):
        return fed_in_pieces(case.node(), case.inputs, cuts)
    if issubclass(case.node_class, Source):
        source = case.node(chunk=chunk) if chunk else case.node()
        return [collect(source, port=f".{case.inputs}" if case.inputs else "").whole]
    info = stream(case.inputs).info
    graph = Graph()
    graph.add("source", Scripted(info, list(pieces(case.inputs, cuts))))
    sink = graph.add("sink", case.node(), "source")
    graph.run()
    return [collect(FileIn(path=sink.settings.path, kind=info.kind)).whole]


def check_chunking(case, phases=tuple(Phase)):
    expected = results(case, [])
    assert all(map(len, expected[: case.filled_ports]))

    @seed(f"{case.node_class.__name__} {case.inputs} {list(case.options)}")  # cuts of its own
    @settings(max_examples=8, phases=phases)
    @given(
        cuts=st.lists(st.floats(0, 12) | st.integers(0, 240).map(lambda n: n / 20), max_size=30),
        even=st.sampled_from([0.013, 0.05, 1, 12]),
        chunk=st.integers(3, 5000),
    )
    def gives_the_same(cuts, even, chunk):
        got = results(case, [*cuts, *np.arange(0, DURATION, even).tolist()], chunk)
        for a, b in zip(got, expected, strict=True):
            same_content(a, b)

    gives_the_same()


def test_chunking_never_shows(case):
    np.save("lfp.npy", stream("lfp").whole.data)
    np.save("t.npy", stream("spikes").whole.times)
    check_chunking(case)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_analyses_survive_dead_channels_and_silent_units(value):
    def dead(whole):
        if isinstance(whole, Signal):
            return whole.with_data(np.full_like(whole.data, value))
        if isinstance(whole, Spikes):
            return whole.take(slice(1)).stamped(0, DURATION, False, 0)
        return whole

    for node_type in ANALYSES:
        for case in cases_of(node_type):
            streams = {role: stream(name) for role, name in case.inputs.items()}
            feed = Feed(case.node(), **{role: streams[role].info for role in streams})
            result = feed.finish(**{role: dead(streams[role].whole) for role in streams})
            assert result.until >= 11, node_type


def test_irregular_rows_are_taken_or_refused_in_words(case):
    node = case.node()
    if not isinstance(node, Processor):
        return
    infos = {role: stream(name).info for role, name in case.inputs.items()}
    signals = {
        role: info.replace(rate=0.0) for role, info in infos.items() if info.kind == "signal"
    }
    if not signals:
        return
    try:
        feed = Feed(node, **infos | signals)
    except ValueError as error:
        assert "regular rows" in str(error)
    else:
        assert len(feed.finish(**{role: stream(name).whole for role, name in case.inputs.items()}))


class Louder(Processor):
    """A node that nobody has listed. It takes only spectra."""

    class Settings(NodeSettings):
        gain: float = Field(examples=[2.0])

    def prepare(self, spectra: SignalInfo):
        if "frequency" not in spectra.axes:
            raise ValueError("the input has no frequencies.")
        return spectra

    def process(self, spectra):
        return spectra.with_data(self.settings.gain * spectra.data)


def test_an_unlisted_node_is_tried_on_the_first_stream_that_fits():
    case = automatic_case(Louder)
    assert (case.inputs, case.options) == ({"spectra": "spectra"}, {"gain": 2.0})
    check_chunking(case)


def test_an_unlisted_node_that_shows_its_chunks_fails():
    class Counting(Louder):
        def process(self, spectra):
            return spectra.with_data(len(spectra) * spectra.data)

    with pytest.raises(AssertionError, match="not equal"):
        check_chunking(automatic_case(Counting), phases=[Phase.generate])


def test_a_node_that_cannot_be_tried_is_told_what_to_do():
    class Demanding(Louder):
        class Settings(NodeSettings):
            gain: float

    class Mute(Louder):
        def process(self, spectra):
            return None

    with pytest.raises(pytest.fail.Exception, match=r"without gain.\nGive each a `Field"):
        automatic_case(Demanding)
    with pytest.raises(pytest.fail.Exception, match="gives no row"):
        automatic_case(Mute)
