"""Trigger channels in files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from spectrode.engine import ConfigError
from spectrode.formats import xdf_chunks
from spectrode.formats.writers.xdf import XdfWriter
from spectrode.nodes import FileIn
from support import collect, shared, spectrode

RATE = 250
TIMES = np.arange(1000) / RATE
ONSETS = [200, 450, 700]
NAMES = ["C3", "C4", "Trigger"]
DATA = np.random.default_rng(1).normal(0, 20, (1000, 3)).round(3)
DATA[:, 2] = 255
for onset in ONSETS:
    DATA[onset : onset + 10, 2] = 5


def events(path, **settings):
    found = collect(FileIn(path=path, kind="events", **settings)).whole
    return list(zip(np.rint(found.times * RATE).tolist(), found.labels.tolist(), strict=True))


def xdf(times, rows, labels=(), rate=RATE, form="double64"):
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    writer = XdfWriter(Path("a.xdf"))
    number = writer.add_stream(
        f"<info><name>M</name><channel_count>{len(rows[0])}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    writer.samples(number, times, rows)
    writer.flush()
    writer.close()
    return "a.xdf"


def npz():
    np.savez("a.npz", data=DATA, time=TIMES, channels=NAMES)
    return "a.npz"


def mat():
    savemat("a.mat", {"eeg": DATA.T, "fs": RATE, "channels": NAMES})
    return "a.mat"


def csv():
    header = ",".join(["time", *NAMES])
    np.savetxt("a.csv", np.column_stack([TIMES, DATA]), "%g", ",", header=header, comments="")
    return "a.csv"


@pytest.mark.parametrize(
    "settings",
    [{}, {"variable": "Trigger"}, {"trigger_channel": "trigger"}, {"trigger_channel": 2}],
    ids=str,
)
@pytest.mark.parametrize("write", [npz, mat, csv, lambda: xdf(TIMES, DATA, NAMES)])
def test_a_channel_beside_the_signal(write, settings, caplog):
    assert events(write(), **settings) == [(row, "5") for row in ONSETS]
    assert "trigger" not in " ".join(r.message for r in caplog.records if r.levelname == "WARNING")


def test_raw_binary_with_a_mask():
    DATA.astype("<i2").tofile("a.dat")
    layout = {"dtype": "int16", "channel_count": 3, "rate": RATE}
    found = events("a.dat", trigger_channel=-1, trigger_mask=0x3, **layout)
    assert found == [(row, "1") for row in ONSETS]


def test_an_unlabelled_channel_is_told_by_its_samples():
    assert events(xdf(TIMES, DATA), variable="M") == [(row, "5") for row in ONSETS]


def test_mistakes_are_named():
    with pytest.raises(ConfigError, match=r"(?s)'Tirgger' is none of its 3 channels.*C3, C4, Trig"):
        events(npz(), trigger_channel="Tirgger")
    with pytest.raises(ValueError, match="kind: events"):
        FileIn(path="a.npz", trigger_mask=1)
    Path("table.csv").write_text("time,name\n1,a\n2,b\n")
    with pytest.raises(ConfigError, match="these events are a table"):
        events("table.csv", trigger_rest=1)


def test_a_file_stands_in_for_a_live_trigger_channel():
    Path("rig.yaml").write_text(
        "nodes:\n  m: {type: lsl_in, name: EEG, trigger_channel: Trigger, trigger_mask: 0x3}\n"
        "  log: {type: csv_out, input: m, path: m.csv}\n"
    )
    assert spectrode("replay", npz(), "rig.yaml").returncode == 0
    assert np.loadtxt("m.csv", delimiter=",", skiprows=1).tolist() == [
        [t, 1] for t in TIMES[ONSETS]
    ]


def test_info_shows_how_to_read_them():
    assert "trigger_channel: Trigger}" in spectrode("info", npz()).stdout


@pytest.mark.parametrize("marker", ["S1", "7"])
def test_empty_cells_between_markers(marker):
    rows = [f"{time},1.5,{marker if row in ONSETS else ''}\n" for row, time in enumerate(TIMES)]
    Path("a.csv").write_text("time,C3,marker\n" + "".join(rows))
    assert events("a.csv") == [(row, marker) for row in ONSETS]


def test_empty_texts_between_markers():
    rows = [[b"S1" if row in ONSETS else b""] for row in range(len(TIMES))]
    assert events(xdf(TIMES, rows, form="string")) == [(row, "S1") for row in ONSETS]


def test_one_code_per_event_under_a_declared_rate():
    source = FileIn(path=xdf(TIMES[ONSETS], np.full((3, 1), 5.0)), kind="events")
    found = collect(source).whole
    assert found.times.tolist() == TIMES[ONSETS].tolist()
    assert (source.metrics.dropped, list(found.unknown)) == (0, [])


def test_a_recorded_header_with_control_characters(caplog):
    channels = "<channel><label>C3&#01;</label></channel><channel><label>\xb5\x02</label></channel>"
    header = f"<info><channel_count>2</channel_count><desc><channels>{channels}</channels></desc>"
    assert xdf_chunks.Layout.parse(header.encode("cp1252")).channels("label") == ["C3", "\xb5"]
    assert xdf_chunks.Layout.parse(header.replace(">2<", ">3<").encode()).channels("label") == []
    assert "labels or units for 2 channels, but holds 3" in caplog.text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["edf_status/test.edf", "bdf_brainvision/test.bdf"])
@pytest.mark.parametrize("mask", [None, 0x84])
def test_a_status_channel_against_mne(name, mask):
    import mne

    raw = mne.io.read_raw(shared(name), verbose="error")
    expected = mne.find_events(
        raw, initial_event=True, consecutive=True, shortest_event=1, mask=mask, verbose="error"
    )
    source = FileIn(path=shared(name), kind="events", variable="Status", trigger_mask=mask)
    found = collect(source).whole
    np.testing.assert_allclose(found.times, expected[:, 0] / raw.info["sfreq"])
    assert found.labels.tolist() == list(map(str, expected[:, 2]))
