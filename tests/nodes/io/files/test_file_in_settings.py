from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import ConfigError
from spectrode.nodes import FileIn
from support import collect, same_content
from support.setting_names import from_config, made_in_every_way

SIGNAL = {"path": "signal.npy", "rate": 100}
SPIKES = {"path": "spikes.npy", "kind": "spikes"}
EVENTS = {"path": "events.csv", "kind": "events"}
TRIALS = {"path": "trials.npz", "variable": "counts", "rate": 100, "trials": True}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("signal.npy", np.arange(20.0).reshape(10, 2))
    np.save("spikes.npy", np.array([0.001, 0.002, 0.005, 0.007, 0.009]))
    Path("events.csv").write_text("time,label\n0.001,a\n0.002,b\n0.005,c\n")
    np.savez("trials.npz", counts=np.ones((2, 6)), side=["left", "right"])


def same_results(common, old, new, port=""):
    """What `file_in` sends, having checked that it does so however the settings are named."""
    nodes = made_in_every_way("file_in", common, old, new)
    first, *others = [collect(node, port=port) for node in nodes]
    for other in others:
        assert other.info == first.info
        assert list(map(len, other.parts)) == list(map(len, first.parts))
        same_content(other.whole, first.whole)
    for node in nodes:
        assert {name: getattr(node.settings, name) for name in old} == old
    return first


def test_channels_is_another_name_for_channel_names():
    sink = same_results(SIGNAL, {"channels": ["a", "b"]}, {"channel_names": ["a", "b"]})
    assert sink.info.channels == ("a", "b")


def test_labels_is_another_name_for_label_variable():
    sink = same_results(TRIALS, {"labels": "side"}, {"label_variable": "side"}, port=".events")
    assert sink.whole.labels.tolist() == ["left", "right"]


@pytest.mark.parametrize(
    ("common", "name", "sizes"),
    [
        (SIGNAL, "chunk_samples", [4, 4, 2]),
        (TRIALS, "chunk_samples", [4, 2, 4, 2]),
        (TRIALS | {"kind": "spikes"}, "chunk_samples", [1, 4, 1, 1, 4, 1]),
        (TRIALS | {"kind": "spikes", "trials": "yes"}, "chunk_samples", [1, 4, 1, 1, 4, 1]),
        (SPIKES, "chunk_milliseconds", [2, 2, 1]),
        (SPIKES | {"trials": "false"}, "chunk_milliseconds", [2, 2, 1]),
        (EVENTS, "chunk_milliseconds", [2, 1]),
    ],
)
def test_chunk_means_the_setting_that_fits_the_kind(common, name, sizes):
    sink = same_results(common, {"chunk": 4}, {name: 4})
    assert list(map(len, sink.parts)) == sizes


def test_chunk_follows_a_kind_that_is_overridden():
    settings = from_config("file_in", {"path": "x", "chunk": 4}, {"kind": "Spikes"}).settings
    assert (settings.chunk_samples, settings.chunk_milliseconds) == (None, 4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (SIGNAL | {"chunk_milliseconds": 4}, "reads a signal.\nUse chunk_samples"),
        (TRIALS | {"kind": "spikes", "chunk_milliseconds": 4}, "reads trials.\nUse chunk_samples"),
        (SPIKES | {"chunk_samples": 4}, "reads spikes.\nUse chunk_milliseconds"),
        (EVENTS | {"chunk_samples": 4}, "reads events.\nUse chunk_milliseconds"),
        (SPIKES | {"chunk": 4, "chunk_milliseconds": 4}, "another name for chunk_milliseconds"),
        (SPIKES | {"chunk": 0}, "chunk cannot be 0"),
        (SPIKES | {"chunk": 4, "trials": "perhaps"}, "trials cannot be 'perhaps'"),
        (SIGNAL | {"labels": "side"}, "label_variable are about trials"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        FileIn(**settings)
