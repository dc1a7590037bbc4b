"""The public files against their reference readers, and small files written from specifications."""

import json
import shutil
import struct
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from spectrode.app.inspection.file_contents import inspect
from spectrode.engine import Graph, load_config
from spectrode.formats.reading import contents, read
from spectrode.formats.stored import FormatError, Request
from spectrode.nodes import Cepstrum, FileIn, NwbOut, Simulator, Spectrogram
from support import Collected, collect, same_content, shared, spectrode

# The reference readers warn of their own deprecations, and leave files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")

SAMPLES = np.random.default_rng(0).integers(-3000, 3000, (1024, 2)).astype("<i2")


def load(path, **settings):
    return collect(FileIn(path=path, **settings))


@pytest.mark.parametrize(
    "name",
    [
        "motor_eeg_edf/S001R03.edf",
        "bdf_brainvision/test.bdf",
        "bdf_brainvision/test.vhdr",
        "stn_ecog_gripforce/sub-testsub_ses-EphysMedOff_task-gripforce_run-0_ieeg.vhdr",
    ],
)
def test_against_mne(name):
    import mne

    raw, sink = mne.io.read_raw(shared(name), verbose="error"), load(shared(name), chunk=777)
    assert sink.info.rate == raw.info["sfreq"]
    assert list(sink.info.channels) == [channel for channel in raw.ch_names if channel != "Status"]
    volts = [index for index, unit in enumerate(sink.info.units) if unit == "uV"]
    np.testing.assert_allclose(
        sink.whole.data[:, volts], 1e6 * raw.get_data(volts).T, rtol=1e-6, atol=1e-6
    )
    events = read(shared(name), Request("events"))
    if name.endswith("bdf"):
        expected = mne.find_events(raw, mask=0xFFFF, verbose="error")
        assert events.labels.tolist() == list(map(str, expected[:, 2]))
        np.testing.assert_allclose(events.times, expected[:, 0] / sink.info.rate)
    else:
        notes = [a for a in raw.annotations if not a["description"].startswith("New Segment")]
        assert events.labels.tolist() == [a["description"].rpartition("/")[2] for a in notes]
        np.testing.assert_allclose(events.times, [a["onset"] for a in notes], atol=1e-6)


XDF = [
    f"xdf/{name}.xdf"
    for name in ("minimal", "clock_resets", "empty_streams", "twochannel_string_marker")
]
XDF.append("xdf_labrecorder/sub-099_ses-001_task-freeviewing_run-002_eeg.xdf")


@pytest.mark.parametrize("name", XDF)
def test_against_pyxdf(name):
    import pyxdf

    streams = pyxdf.load_xdf(shared(name), dejitter_timestamps=False)[0]
    kinds = {variable: kind for kind, variable in contents(shared(name))}
    assert sorted(kinds) == sorted(stream["info"]["name"][0] for stream in streams)
    for stream in streams:
        variable = stream["info"]["name"][0]
        stored = read(shared(name), Request(kinds[variable], variable))
        np.testing.assert_allclose(stored.times[:], stream["time_stamps"], rtol=0, atol=1e-3)
        if kinds[variable] == "signal":
            np.testing.assert_array_equal(stored.rows[:], stream["time_series"])
        else:
            assert stored.labels.tolist() == [str(row[0]) for row in stream["time_series"]]
        sink = load(shared(name), kind=kinds[variable], variable=variable)
        assert sink.rows == len(stream["time_stamps"])


def test_a_clock_reset_in_xdf_is_a_gap():
    sink = load(shared("xdf/clock_resets.xdf"))
    assert (np.diff(sink.whole.times) > 0).all()
    assert np.diff(sink.whole.times).max() > 200
    assert any(part.gap for part in sink.parts)


def test_torn_and_damaged_xdf(caplog):
    content = shared("xdf/clock_resets.xdf").read_bytes()
    whole = read(shared("xdf/clock_resets.xdf"), Request()).rows[:]
    for size in (400_001, 700_123, len(content) - 5):
        Path(f"{size}.xdf").write_bytes(content[:size])
        rows = read(Path(f"{size}.xdf"), Request()).rows[:]
        assert len(rows) > 0.95 * len(whole) * size / len(content) - 500
        np.testing.assert_array_equal(rows, whole[: len(rows)])
    Path("hole.xdf").write_bytes(content[:500_000] + bytes(5000) + content[505_000:])
    np.testing.assert_array_equal(read(Path("hole.xdf"), Request()).rows[-5000:], whole[-5000:])
    assert "torn or damaged" in caplog.text


def test_nwb_units_against_pynwb():
    import pynwb

    sink = load(shared("nwb_units/A8604-211122.nwb"), kind="spikes", chunk=100_000)
    with pynwb.NWBHDF5IO(shared("nwb_units/A8604-211122.nwb")) as file:
        units = file.read().units
        assert sink.info.units == tuple(map(str, units.id[:]))
        for index in range(3):
            np.testing.assert_array_equal(
                sink.whole.times[sink.whole.units == index], units["spike_times"][index]
            )


def test_nwb_in_an_old_schema():
    path = shared("nwb_lfp_layout/test_LFP.nwb")
    with pytest.raises(FormatError, match=r"more than one stream(.|\n)*test_eS2"):
        read(path, Request())
    sink = load(path, variable="test_eS2")
    with h5py.File(path) as file:
        np.testing.assert_array_equal(sink.whole.data, file["acquisition/LFP/test_eS2/data"])
        np.testing.assert_allclose(sink.whole.times, file["acquisition/LFP/test_eS2/timestamps"])
    assert sink.info.unit == "V"


def test_open_ephys_against_its_bytes():
    recording = next(shared("openephys_binary").rglob("structure.oebin"))
    described = json.loads(recording.read_text())["continuous"][0]["channels"]
    data = next(recording.parent.rglob("continuous.dat"))
    raw = np.fromfile(data, "<i2").reshape(-1, len(described))
    sink = load(data)
    np.testing.assert_allclose(sink.whole.data, raw[:, :384] * described[0]["bit_volts"])
    assert (sink.info.rate, sink.info.unit, sink.info.channels[0]) == (30_000, "uV", "AP1")


def test_intan_against_neo():
    import neo

    path = shared("intan/sampledata.rhd")
    expected = neo.io.IntanIO(str(path)).read_segment().analogsignals[0]
    sink = load(path, variable="RHD2000 amplifier channel", chunk=1000)
    np.testing.assert_allclose(sink.whole.data, expected.rescale("uV").magnitude, atol=0.01)


@pytest.mark.parametrize(
    ("name", "microvolts"),
    [
        ("sample3A_g0_t0.imec.lf", 4.6875),
        ("sample3B_g0_t0.imec1.lf", 4.6875),
        ("sample3B_g0_t0.nidq", None),
    ],
)
def test_spikeglx_headers_with_made_up_samples(name, microvolts):
    header = shared(f"spikeglx_meta/{name}.meta")
    with pytest.raises(FormatError, match="without its data"):
        contents(header)
    fields = dict(line.split("=", 1) for line in header.read_text().splitlines() if "=" in line)
    samples = np.tile(SAMPLES[:100, :1] // 10, int(fields["nSavedChans"]))
    samples.tofile(f"{name}.bin")
    fields["fileSizeBytes"] = samples.nbytes
    Path(f"{name}.meta").write_text("".join(f"{key}={value}\n" for key, value in fields.items()))
    sink = load(f"{name}.bin")
    assert sink.info.rate == float(fields.get("imSampRate") or fields["niSampRate"])
    gain = microvolts or float(fields["niAiRangeMax"]) / 32768
    np.testing.assert_allclose(sink.whole.data[:, 0], samples[:, 0] * gain)


def test_the_remaining_public_files():
    for path in shared("book").glob("*.mat"):
        arrays = loadmat(path)
        for kind, name in contents(path):
            if kind == "signal":
                rows = read(path, Request(variable=name, rate=1000, time_axis=0)).rows[:]
                np.testing.assert_array_equal(rows.ravel(), arrays[name].ravel())
    for path in [
        *shared("sleep_spindles").glob("*.txt"),
        *shared("matlab_reference").glob("*.txt"),
    ]:
        np.testing.assert_array_equal(load(path, rate=100).whole.data.squeeze(), np.loadtxt(path))
    for name in ("hippocampus_theta/ca1.npy", "dbs_artefact/ecog_lfp_data.npy"):
        np.testing.assert_array_equal(
            load(shared(name), rate=1000).whole.data.squeeze(), np.load(shared(name)).T
        )


def assert_two_segments(sink, gain, rate, second_start):
    np.testing.assert_allclose(
        sink.whole.data, SAMPLES[:, : len(sink.info.channels)] * gain, rtol=1e-5
    )
    times = sink.whole.times - sink.whole.times[0]
    np.testing.assert_allclose(
        times, np.r_[0:512, second_start * rate + np.arange(512)] / rate, atol=1e-6
    )
    assert [part.gap for part in sink.parts] == [False, True]


def test_blackrock():
    basic = struct.pack(
        "<8sBBI16s256sII8HI",
        b"NEURALCD",
        2,
        3,
        314 + 2 * 66,
        b"1 kS/s",
        b"",
        30,
        30_000,
        2026,
        1,
        4,
        1,
        0,
        0,
        0,
        0,
        2,
    )
    channels = [
        struct.pack(
            "<2sH16sBBhhhh16sIIHIIH",
            b"CC",
            n,
            b"e%d" % n,
            1,
            n,
            -32764,
            32764,
            -8191,
            8191,
            b"uV",
            *[0] * 6,
        )
        for n in (1, 2)
    ]
    packets = [
        struct.pack("<BII", 1, 90_000 * n, 512) + SAMPLES[512 * n :][:512].tobytes() for n in (0, 1)
    ]
    Path("a.ns2").write_bytes(basic + b"".join(channels + packets))
    sink = load("a.ns2")
    assert (sink.info.channels, sink.info.unit) == (("e1", "e2"), "uV")
    assert_two_segments(sink, 0.25, 1000, 3)


def test_neuralynx():
    lines = [
        "######## Neuralynx Data File Header",
        "-FileType NCS",
        "-FileVersion 3.4",
        "-RecordSize 1044",
    ]
    lines += ["-TimeCreated 2026/01/01 10:00:00", "-TimeClosed 2026/01/01 10:01:00"]
    lines += ['-ApplicationName Cheetah "6.3.2"', "-AcquisitionSystem AcqSystem1 DigitalLynxSX"]
    lines += ["-AcqEntName CSC1", "-ADChannel 0", "-NumADChannels 1", "-SamplingFrequency 1000"]
    lines += ["-ADBitVolts 0.0000005", "-InputRange 1000", "-InputInverted False"]
    records = [
        struct.pack("<QIII", 10**6 * (5 + 3 * n), 0, 1000, 512)
        + SAMPLES[512 * n :, 0][:512].tobytes()
        for n in (0, 1)
    ]
    Path("CSC1.ncs").write_bytes(
        "\r\n".join([*lines, ""]).encode().ljust(2**14, b"\0") + b"".join(records)
    )
    assert_two_segments(load("CSC1.ncs"), 0.5, 1000, 3)


def test_discontinuous_edf():
    def padded(width, *values):
        return b"".join(str(value).ljust(width).encode() for value in values)

    header = padded(8, 0) + padded(80, "X", "X") + padded(8, "01.01.26", "10.00.00", 1024)
    header += padded(44, "EDF+D") + padded(8, 2, 1) + padded(4, 3)
    header += (
        padded(16, "a", "b", "EDF Annotations") + padded(80, *"   ") + padded(8, "uV", "uV", "")
    )
    header += padded(8, -500, -500, -1, 500, 500, 1, *[-5000] * 3, *[5000] * 3) + padded(80, *"   ")
    header += padded(8, 512, 512, 30) + padded(32, *"   ")
    notes = [b"+0\x14\x14\0", "+3\x14\x14\0+3.5\x151\x14d\u00e9but\x14\0".encode()]
    records = [SAMPLES[512 * n :][:512].T.tobytes() + notes[n].ljust(60, b"\0") for n in (0, 1)]
    Path("a.edf").write_bytes(header + b"".join(records))
    assert_two_segments(load("a.edf"), 0.1, 512, 3)
    assert load("a.edf", kind="events").whole.rows() == [
        {"time": 3.5, "label": "début", "duration": 1}
    ]


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_with_a_pause(orientation):
    (SAMPLES if orientation == "MULTIPLEXED" else SAMPLES.T).tofile("a.eeg")
    header = "[Common Infos]\nDataFile=before_renaming.eeg\nMarkerFile=a.vmrk\nNumberOfChannels=2\n"
    header += f"SamplingInterval=1000\nDataOrientation={orientation}\n"
    header += "[Binary Infos]\nBinaryFormat=INT_16\n"
    Path("a.vhdr").write_text(header + "[Channel Infos]\nCh1=a,,0.5,µV\nCh2=b\\1c,,0.5\n", "cp1252")
    Path("a.vmrk").write_text(
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20260101100000000000\n"
        "Mk2=New Segment,,513,1,0,20260101100003000000\nMk3=Stimulus,S  1,613,1,0\n"
    )
    sink = load("a.vhdr")
    assert (sink.info.channels, sink.info.unit) == (("a", "b,c"), "uV")
    assert_two_segments(sink, 0.5, 1000, 3)
    assert load("a.vhdr", kind="events").whole.times.tolist() == [3.1]


@pytest.mark.parametrize("flip", [False, True])
def test_mat_7_3(flip):
    samples = np.tile(SAMPLES, (40, 1))
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["session/lfp"], file["session/Fs"] = samples if flip else samples.T, [[250.0]]
        cells = [
            file.create_dataset(f"#refs#/{n}", data=[[ord(c)] for c in n], dtype="u2")
            for n in ("C3", "C4")
        ]
        file.create_dataset(
            "session/labels", data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype
        )
        for item, kind in [*[(cell, "char") for cell in cells], (file["session/labels"], "cell")]:
            item.attrs["MATLAB_class"] = np.bytes_(kind)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    sink = load("a.mat")
    assert (sink.info.rate, sink.info.channels) == (250, ("C3", "C4"))
    np.testing.assert_array_equal(sink.whole.data, samples)


def test_raw_binary_and_a_loop():
    Path("a.dat").write_bytes(b"head" + SAMPLES.tobytes())
    assert (
        "dtype: DTYPE, channel_count: CHANNEL_COUNT, rate: RATE"
        in spectrode("info", "a.dat").stdout
    )
    graph, layout = Graph(), {"dtype": "int16", "channel_count": 2, "rate": 1000, "header_bytes": 4}
    graph.add("file", FileIn(path="a.dat", loop=True, **layout))
    sink = graph.add("sink", Collected(), "file")
    graph.run(duration=3.5)
    np.testing.assert_array_equal(sink.whole.data, np.tile(SAMPLES, (2, 1)))
    assert [part.gap for part in sink.parts] == [False, True]


def test_a_phy_folder():
    Path("sorted").mkdir()
    np.save("sorted/spike_times.npy", np.array([[300], [600], [900], [30_000]], np.uint64))
    np.save("sorted/spike_clusters.npy", np.array([7, 2, 9, 7], np.int32))
    Path("sorted/params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    Path("sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n2\tmua\n7\tgood\n9\tnoise\n")
    sink = load("sorted", kind="spikes")
    assert (sink.info.units, sink.whole.times.tolist()) == (("2", "7"), [0.01, 0.02, 1])
    assert load("sorted", kind="spikes", variable="good").info.units == ("7",)


@pytest.mark.parametrize(
    "name", ["motor_eeg_edf/S001R03.edf", "xdf/empty_streams.xdf", "intan/sampledata.rhd"]
)
def test_the_lines_from_info_run(name):
    for part in inspect(shared(name)):
        Path("a.yaml").write_text(f"nodes:\n  file: {part['file_in']}\n")
        graph = load_config("a.yaml")
        graph.run()
        assert graph.nodes["file"].metrics.rows == part.get("samples", part.get("count"))


@pytest.mark.parametrize("suffix", ["edf", "xdf", "nwb", "vhdr", "rhd", "ns5", "ncs"])
def test_a_damaged_file_is_named(suffix):
    Path(f"a.{suffix}").write_bytes(b"not this format" * 50)
    with pytest.raises(FormatError, match=f"^a.{suffix}: "):
        read(Path(f"a.{suffix}"), Request())


def test_a_missing_extra_names_its_install_command(monkeypatch):
    shutil.copy(shared("nwb_lfp_layout/test_LFP.nwb"), "a.nwb")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(FormatError, match="pip install h5py"):
        contents(Path("a.nwb"))


def test_results_export_to_nwb():
    import pynwb

    graph, task = Graph(), {"duration": 8}
    graph.add("task", Simulator(**task))
    graph.add("spec", Spectrogram(fmax=100), "task")
    graph.add("features", Cepstrum(), "spec")
    for name, port in [
        ("power", "spec"),
        ("c", "features"),
        ("s", "task.spikes"),
        ("e", "task.events"),
    ]:
        graph.add(name, NwbOut(path=f"{name}.nwb"), port)
    graph.run()
    assert not any(pynwb.validate(path=f"{name}.nwb") for name in ("power", "c", "s", "e"))
    expected = collect(Simulator(**task), Spectrogram(fmax=100)).whole
    with pynwb.NWBHDF5IO("power.nwb") as file:
        series = file.read().processing["spectrode"]["power"]
        np.testing.assert_array_equal(series.data, expected.data)
        np.testing.assert_array_equal(series.timestamps, expected.times)
        assert series.unit == "uV^2/Hz"
    events = collect(Simulator(**task), port=".events").whole
    same_content(events, load("e.nwb", kind="events").whole)
    assert load("s.nwb", kind="spikes").rows == collect(Simulator(**task), port=".spikes").rows
