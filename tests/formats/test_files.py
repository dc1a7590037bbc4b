from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from spectrode.engine import ConfigError, Graph
from spectrode.formats.reading import read_events
from spectrode.formats.stored import FormatError
from spectrode.formats.writers.npz import NpzWriter
from spectrode.nodes import CsvOut, FileIn, NpzOut, Simulator, Spectrogram
from support import collect, same_content, shared

SAMPLES = np.arange(600, dtype=np.int16).reshape(200, 3)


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
    ("name", "save", "options"),
    [
        ("a.npy", lambda p: np.save(p, SAMPLES), {"rate": 100}),
        ("a.npy", lambda p: np.save(p, SAMPLES.T), {"rate": 100}),
        ("a.npy", lambda p: np.save(p, SAMPLES.astype(">f4")), {"rate": 100}),
        ("a.npz", lambda p: np.savez_compressed(p, lfp=SAMPLES, fs=100), {}),
        ("a.npz", lambda p: np.savez(p, data=SAMPLES, time=np.arange(200) / 100), {}),
        ("a.mat", lambda p: savemat(p, {"x": SAMPLES, "y": [1, 2], "Fs": 100}), {"variable": "x"}),
        ("a.mat", lambda p: savemat(p, {"s": {"lfp": SAMPLES, "srate": 100}}), {}),
        ("a.csv", lambda p: np.savetxt(p, SAMPLES, delimiter=","), {"rate": 100}),
        ("a.txt", lambda p: np.savetxt(p, SAMPLES, "%8.2f", header="notes"), {"rate": 100}),
    ],
)
def test_signals(name, save, options):
    save(name)
    sink = collect(FileIn(path=name, **options))
    assert (sink.info.rate, sink.info.channels) == (100, ("ch0", "ch1", "ch2"))
    np.testing.assert_array_equal(sink.whole.data, SAMPLES)
    np.testing.assert_array_equal(sink.whole.times, np.arange(200) / 100)


def test_a_part_with_gain_and_unit():
    np.save("a.npy", SAMPLES)
    sink = collect(FileIn(path="a.npy", rate=100, start=0.07, stop=1, gain=1000, unit="microvolts"))
    np.testing.assert_array_equal(sink.whole.data, 1000.0 * SAMPLES[7:100])
    assert (sink.whole.times[0], sink.info.unit) == (0.07, "uV")


def test_an_array_of_trials_keeps_its_unit():
    np.savez("a.npz", data=SAMPLES.T, rate=100, unit="microvolts")
    assert collect(FileIn(path="a.npz", trials=True)).info.unit == "uV"


def test_a_files_gaps_stay_gaps():
    times = np.delete(50 + np.arange(1000) / 250, range(400, 410))
    rows = [f"{time:.3f},1,{'' if i == 5 else 2}" for i, time in enumerate(times)]
    Path("a.csv").write_text("\n".join(["timestamps,C3,C4", *rows]))
    source = FileIn(path="a.csv")
    sink = collect(source)
    assert (sink.info.rate, sink.info.channels, source.metrics.dropped) == (250, ("C3", "C4"), 10)
    assert [(part.times[0], part.gap) for part in sink.parts] == [(50, False), (51.64, True)]
    assert np.argwhere(np.isnan(sink.whole.data)).tolist() == [[5, 1]]


@pytest.mark.parametrize(
    ("text", "names"), [("time,1,2\n0,5,6\n0.1,7,8\n", "12"), ("0,1\n5.0,6.0\n7.0,8.0\n", "01")]
)
def test_channels_named_by_numbers(text, names):
    Path("a.csv").write_text(text)
    sink = collect(FileIn(path="a.csv", rate=10))
    assert (sink.info.channels, sink.whole.data.tolist()) == (tuple(names), [[5, 6], [7, 8]])


def test_public_recordings():
    path = shared("ecog_fingerflex/ECoG_human.mat")
    sink = collect(FileIn(path=path, variable="ecog_task"))
    np.testing.assert_array_equal(sink.whole.data, loadmat(path)["ecog_task"])
    assert sink.info.rate == 1000
    sink = collect(FileIn(path=shared("ssvep_muse/data_2017-09-14-21.20.04.csv")))
    assert (sink.info.rate, sink.info.channels[0], sink.rows) == (256, "TP9", 30732)
    markers = read_events(shared("ssvep_muse/data_2017-09-14-21.20.04.csv"), "Marker0")
    assert (len(markers.times), set(markers.labels)) == (32, {"1", "2"})
    moves = read_events(path, "stim")
    onsets = read_events(shared("ecog_fingerflex/onsets.csv")).times
    assert set(onsets) <= set(moves.times)
    path = shared("book/Ch8-spikes-1.mat")
    assert collect(FileIn(path=path, kind="spikes", variable="SpikesLow")).rows == 750


def test_spikes_from_times_and_from_counts():
    Path("a.csv").write_text("time,unit\n0.3,10\n0.1,2\n0.3,10\n")
    np.save("a.npy", [[0, 0], [1, 0], [0, 0], [0, 2]])
    for options, names in [
        ({"path": "a.csv"}, ("2", "10")),
        ({"path": "a.npy", "rate": 10}, ("0", "1")),
    ]:
        sink = collect(FileIn(kind="spikes", **options))
        assert sink.info.units == names
        assert (sink.whole.times.tolist(), sink.whole.units.tolist()) == (
            [0.1, 0.3, 0.3],
            [0, 1, 1],
        )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,label\n2.5,b\n1.25,é\n", "utf-8"),
        ("Time;Label;\r\n1,25;é;\r\n;;\r\n2,5;b;\r\n", "utf-8-sig"),
        ("onset\ttrial_type\r1.25\té\r2.5\tb", "utf-16"),
        ('Monday, rig 2\n\n"label", "time (ms)"\n"é", 1250\nb , 2.5e3\n', "utf-8"),
        ("sep=|\ntime|label\n1.25|é\n2.5|b\n", "utf-8"),
        ("# exported on Monday\n# time,label\n1.25,é\n2.5,b\n", "utf-8"),
        ("1.25,é\n2.5,b\n", "utf-8"),
        ("Monday\r\n\r\nTIME;LABEL\r\n1,25;é\r\n\r\n2,5;b\r\n", "cp1252"),
    ],
)
def test_event_tables_as_people_save_them(text, encoding):
    Path("a.csv").write_bytes(text.encode(encoding))
    events = read_events(Path("a.csv"))
    assert (events.times.tolist(), events.labels.tolist()) == ([1.25, 2.5], ["é", "b"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,label\n1,a\nsoon,b\n", "line 3, column 'time': 'soon' is not a number"),
        (b"time,label\n1,a\n,b\n", "line 3, column 'time'"),
        (b"time,label\n1,a\n2,5,b\n", "line 3 has 3 cells"),
        (b"time\n1,5\n2,5\n", "line 2 has 2 cells"),
        (b"time;label\n1.5;a\n1,234;b\n", "line 3"),
        (b"time,label\n#DIV/0!,a\n2,b\n", "line 2, column 'time': '#DIV/0!'"),
        (b"time,label\ns,-\n2,b\n", "line 2, column 'time': 's'"),
        (b"when,label\n1,a\n", "no column 'time'"),
        (b"time,label\n1,\xc3\xa9\n2,\xe9\n", "line 3 is not UTF-8"),
        (b"time,label\n1,\x81\n", "line 2 is not UTF-8"),
        (b"\xef\xbb\xbftime,label\n1,\xe9\n", "line 2 is not UTF-8"),
    ],
)
def test_bad_tables(content, message):
    Path("a.csv").write_bytes(content)
    with pytest.raises(FormatError, match=f"a.csv: .*{message}"):
        read_events(Path("a.csv"))


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("a.npy", lambda p: np.save(p, SAMPLES), "does not say its sampling rate"),
        ("a.npy", lambda p: np.save(p, np.array([{}], object)), "pickled objects"),
        ("a.npy", lambda p: np.save(p, SAMPLES * 1j), "no array of real numbers"),
        ("a.npz", lambda p: np.savez(p, x=SAMPLES, y=SAMPLES), r"one of: x \(200, 3\), y"),
        ("a.npz", lambda p: np.savez(p, format_version=99, description=""), "Upgrade"),
        *[
            (f"a.{s}", lambda p: Path(p).write_text("x" * 200), "no readable")
            for s in ("npy", "npz", "mat")
        ],
        ("a.doc", lambda p: Path(p).touch(), "type is unknown"),
    ],
)
def test_bad_files(name, save, message):
    save(name)
    with pytest.raises(ConfigError, match=message):
        collect(FileIn(path=name))


@pytest.mark.parametrize(("port", "kind"), [("lfp", "signal"), ("spikes",) * 2, ("events",) * 2])
@pytest.mark.parametrize(("sink", "name"), [(NpzOut, "a.npz"), (CsvOut, "a.csv")])
def test_what_is_written_reads_back(port, kind, sink, name):
    write(sink(path=name), port)
    got, expected = (
        collect(FileIn(path=name, kind=kind)).whole,
        collect(Simulator(duration=8), port=f".{port}").whole,
    )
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
    assert collect(FileIn(path="new/a.npz")).info == expected.info


@pytest.mark.parametrize(("sink", "suffix"), [(NpzOut, "npz"), (CsvOut, "csv")])
def test_an_earlier_file_is_kept(sink, suffix):
    Path(f"a.{suffix}").write_text("yesterday")
    write(sink(path=f"a.{suffix}"))
    write(sink(path=f"a.{suffix}", overwrite=True))
    assert sorted(path.name for path in Path().iterdir()) == [f"a.1.{suffix}", f"a.{suffix}"]
    assert Path(f"a.1.{suffix}").read_text() == "yesterday"


def test_an_unfinished_npz_is_readable():
    writer = NpzWriter(Path("a.npz"), {}, {}, keep_old=True)
    for row in SAMPLES:
        writer.append({"data": row[None]})
    np.testing.assert_array_equal(np.load("a.npz.partial/data.npy"), SAMPLES)
    writer.close()
