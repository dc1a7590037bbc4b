"""What `npz_out` writes; and `csv_out`, where it promises the same."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.engine import Graph
from spectrode.formats.writers.npz import NpzWriter
from spectrode.nodes import CsvOut, NpzOut, Simulator, Spectrogram
from support import collect, same_content
from support.sample_files import RAMP, load


def write(sink, port="lfp", *chain):
    graph = Graph()
    graph.add("task", Simulator(duration=8))
    source = f"task.{port}"
    for node in chain:
        graph.add("between", node, source)
        source = "between"
    graph.add("sink", sink, source)
    graph.run()


@pytest.mark.parametrize(
    ("port", "kind"), [("lfp", "signal"), ("spikes", "spikes"), ("events", "events")]
)
@pytest.mark.parametrize(("sink", "name"), [(NpzOut, "a.npz"), (CsvOut, "a.csv")])
def test_what_is_written_reads_back(port, kind, sink, name):
    write(sink(path=name), port)
    got = load(name, kind=kind).whole
    expected = collect(Simulator(duration=8), port=f".{port}").whole
    if kind == "signal":
        got.data = got.data.astype(np.float32)
    same_content(got, expected)


def test_the_layout_of_a_spectrogram():
    write(NpzOut(path="new/a.npz"), "lfp", Spectrogram(fmax=100))
    expected = collect(Simulator(duration=8), Spectrogram(fmax=100))
    with np.load("new/a.npz") as file:
        np.testing.assert_array_equal(file["data"], expected.whole.data)
        np.testing.assert_array_equal(file["time"], expected.whole.times)
        np.testing.assert_array_equal(file["frequencies"], expected.info.frequencies)
        assert file["channels"].tolist() == ["lfp0", "lfp1", "lfp2", "lfp3"]
    assert load("new/a.npz").info == expected.info


@pytest.mark.parametrize(("sink", "suffix"), [(NpzOut, "npz"), (CsvOut, "csv")])
def test_an_earlier_file_is_kept(sink, suffix):
    Path(f"a.{suffix}").write_text("yesterday")
    write(sink(path=f"a.{suffix}"))
    write(sink(path=f"a.{suffix}", overwrite=True))
    assert sorted(path.name for path in Path().iterdir()) == [f"a.1.{suffix}", f"a.{suffix}"]
    assert Path(f"a.1.{suffix}").read_text() == "yesterday"


def test_an_unfinished_npz_is_readable():
    writer = NpzWriter(Path("a.npz"), description={}, fixed={}, keep_old=True)
    for row in RAMP:
        writer.append({"data": row[None]})
    np.testing.assert_array_equal(np.load("a.npz.partial/data.npy"), RAMP)
    writer.close()
