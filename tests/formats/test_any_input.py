"""Our own parsers on files as people save them, on damaged ones, and past their limits."""

import csv
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.engine import Events, EventsInfo, Graph
from spectrode.formats import xdf_chunks as xdf
from spectrode.formats.reading import contents, read, read_events
from spectrode.formats.stored import FormatError, Request, StoredSignal
from spectrode.nodes import CsvOut, FileIn
from support import Scripted, collect

numbers = st.floats(-1e6, 1e6)


@st.composite
def saving(draw):
    """A way to save a header and rows as `a.csv`."""
    delimiter, comma = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    above = draw(st.sampled_from([[], ["Séance du lundi"], ["Rig two", ""]]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r\n\r\n"]))

    def save(names, rows):
        cells = [[str(cell).replace(".", comma) for cell in row] for row in rows]
        lines = [*above, case(delimiter.join(names)), *map(delimiter.join, cells), ""]
        Path("a.csv").write_bytes(end.join(lines).encode(encoding))
        return Path("a.csv")

    return save


@given(saving(), st.lists(st.tuples(numbers, st.sampled_from(["go", "é", "b c"])), min_size=1))
def test_an_event_table_reads_alike_however_it_is_saved(save, rows):
    events = read_events(save(["time", "label"], rows))
    assert list(zip(events.times, events.labels, strict=True)) == sorted(rows, key=lambda r: r[0])


@given(saving(), st.lists(st.tuples(numbers, numbers), min_size=2))
def test_a_signal_reads_alike_however_it_is_saved(save, rows):
    path = save(["time", "é", "b"], [(n / 4, *row) for n, row in enumerate(rows)])
    signal = read(path, Request())
    assert (signal.rate, signal.rows[:].tolist()) == (4, list(map(list, rows)))


def header(count=2, form="int16", prolog=""):
    fields = {"name": "a", "channel_count": count, "nominal_srate": 10, "channel_format": form}
    body = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    return f"{prolog}<info>{body}</info>".encode()


def xdf_parts(rows, size):
    layout, stamps = xdf.Layout.parse(header()), np.arange(len(rows)) / 10
    yield xdf.MAGIC + xdf.chunk(xdf.STREAM_HEADER, 1, header())
    for at in range(0, len(rows), size):
        samples = xdf.encode_samples(layout, stamps[at : at + size], rows[at : at + size])
        yield xdf.chunk(xdf.SAMPLES, 1, samples)


ROWS = np.arange(80, dtype="<i2").reshape(40, 2)


@given(st.integers(1, 40), st.data())
def test_an_xdf_cut_anywhere_gives_its_whole_chunks(size, data):
    parts = list(xdf_parts(ROWS, size))
    ends = np.cumsum(list(map(len, parts)))
    cut = data.draw(st.integers(ends[0], ends[-1]))
    (path := Path(f"{size}-{cut}.xdf")).write_bytes(b"".join(parts)[:cut])
    whole = size * ((ends <= cut).sum() - 1)
    np.testing.assert_array_equal(read(path, Request()).rows[:], ROWS[:whole])


@given(st.lists(st.tuples(numbers, st.binary(max_size=300), st.binary(max_size=3))))
def test_xdf_strings_make_the_round_trip(samples):
    layout = xdf.Layout.parse(header(form="string"))
    stamps, rows = [sample[0] for sample in samples], [list(sample[1:]) for sample in samples]
    found = xdf.decode_samples(layout, xdf.encode_samples(layout, np.array(stamps), rows))
    assert (found[0].tolist(), found[1].tolist()) == (stamps, rows)


def edf():
    fields = [(8, 0), (160, "X"), (16, "01.01.2610.00.00"), (8, 512), (44, ""), (8, 2), (8, 1)]
    fields += [(4, 1), (16, "a"), (80, ""), (8, "uV"), (8, -5), (8, 5), (8, -99), (8, 99)]
    fields += [(80, ""), (8, 40), (32, "")]
    return "".join(str(value).ljust(width) for width, value in fields).encode() + ROWS.tobytes()


WHOLE = {
    "xdf": b"".join(xdf_parts(ROWS, 8)),
    "edf": edf(),
    "csv": b"time,a,b\n" + b"".join(b"0.%d,1.5,-2\n" % n for n in range(10)),
    "vhdr": b"[Common Infos]\nDataFile=a.eeg\nNumberOfChannels=2\nSamplingInterval=1000\n"
    b"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=a,,0.5,uV\nCh2=b,,0.5\n",
}


@pytest.mark.parametrize("suffix", WHOLE)
@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 4), st.binary(max_size=4)), max_size=3)
)
def test_a_damaged_file_is_read_or_refused_by_name(suffix, edits):
    content = bytearray(WHOLE[suffix])
    for at, length, new in edits:
        content[at % len(content) : at % len(content) + length] = new
    ROWS.tofile("a.eeg")
    (path := Path(f"{zlib.crc32(content)}.{suffix}")).write_bytes(content)
    try:
        found = [read(path, Request(*entry)) for entry in contents(path)]
    except FormatError as error:
        assert edits and str(error).startswith(f"{path}: ")
        return
    assert found or edits
    for signal in (stored for stored in found if isinstance(stored, StoredSignal)):
        assert signal.rows[:].shape == signal.rows.shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (header(count="&n;", prolog='<!DOCTYPE info [<!ENTITY n "2">]>'), "XML entities"),
        (header(count=2_000_000_000), "2,000,000,000 channels"),
    ],
)
def test_xdf_headers_past_the_limits(content, message):
    Path("a.xdf").write_bytes(xdf.MAGIC + xdf.chunk(xdf.STREAM_HEADER, 1, content))
    with pytest.raises(FormatError, match=message):
        contents(Path("a.xdf"))


def test_an_xdf_chunk_past_the_limit_is_left_out(monkeypatch, caplog):
    monkeypatch.setattr(xdf, "_MOST_CHUNK_BYTES", 300)
    first, small, *_ = xdf_parts(ROWS, 8)
    large, boundary = list(xdf_parts(ROWS, 40))[1], xdf.chunk(xdf.BOUNDARY, None, xdf.BOUNDARY_MARK)
    Path("a.xdf").write_bytes(first + large + boundary + small)
    np.testing.assert_array_equal(read(Path("a.xdf"), Request()).rows[:], ROWS[:8])
    assert "a chunk is over" in caplog.text


def test_compressed_arrays_past_the_limit_are_not_unpacked():
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", b"")
        archive.getinfo("data.npy").file_size = 6 * 2**30
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    variable = struct.pack("<II", 15, len(packed)) + packed
    Path("a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + 2 * variable)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(FormatError, match=r"unpack to 6\.0 GiB"):
            contents(Path(name))


def test_times_that_count_samples_name_the_setting(caplog):
    np.save("a.npy", [15000, 45000])
    assert read(Path("a.npy"), Request("spikes")).times.tolist() == [15000, 45000]
    assert "set `clock_rate`" in caplog.text
    spikes = collect(FileIn(path="a.npy", kind="spikes", clock_rate=30000)).whole
    assert spikes.times.tolist() == [0.5, 1.5]
    Path("a.csv").write_text("time,a\n" + "".join(f"{n},1\n" for n in range(50)))
    with pytest.raises(FormatError, match="set `clock_rate`"):
        read(Path("a.csv"), Request(rate=250))
    assert collect(FileIn(path="a.csv", clock_rate=250)).info.rate == 250


def test_an_ambiguous_time_axis_names_the_setting(caplog):
    np.save("a.npy", ROWS.T)
    assert read(Path("a.npy"), Request(rate=10)).rows.shape == (40, 2)
    assert "set `time_axis: 0`" in caplog.text


def test_labels_stay_text_in_a_spreadsheet_and_read_back():
    labels = ["=1+1", "+a", "-a", "@a", "'=a", "-1", "a=b"]
    events = Events(np.arange(7.0), labels, {"=b": -np.arange(7.0)})
    graph = Graph()
    graph.add("events", Scripted(EventsInfo(values=["=b"]), [events]))
    graph.add("out", CsvOut(path="a.csv"), "events")
    graph.run()
    names, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    assert [row[1] for row in rows] == ["'=1+1", "'+a", "'-a", "'@a", "''=a", "-1", "a=b"]
    assert (names[2], rows[1][2]) == ("'=b", "-1.0")
    again = read_events(Path("a.csv"))
    assert (again.labels.tolist(), list(again.values)) == (labels, ["=b"])
