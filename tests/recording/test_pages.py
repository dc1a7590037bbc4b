"""The named steps are the lists of the released formats."""

import json

from spectrode.formats import xdf_chunks as xdf
from spectrode.recording.contents import EventsContent, SignalContent
from spectrode.recording.pages import TAPE_STREAM, Page
from spectrode.recording.steps import Change, ClockReading, End, Inside, Ring, Send, Take
from spectrode.recording.tape import journals_last, read_manifest
from support import ROOT

RELEASED = ROOT / "tests/formats/released/recording-1.xdf"


def tape_chunks(wanted):
    chunks = xdf.chunks(RELEASED)
    return [content for tag, stream, _, content in chunks if (tag, stream) == (wanted, TAPE_STREAM)]


def test_a_released_tape_is_written_again_byte_for_byte():
    layout = xdf.Layout.parse(tape_chunks(xdf.STREAM_HEADER)[0])
    texts = [xdf.decode_samples(layout, chunk)[1][0, 0] for chunk in tape_chunks(xdf.SAMPLES)]
    assert texts
    for text in texts:
        assert Page.decode(text).encode() == text
    assert json.dumps(read_manifest(RELEASED).as_json()) == layout.xml.findtext("desc/manifest")


def test_every_kind_of_step():
    stored = [
        ["send", 7.5, "lfp", "out", 1.0, 7.4, True, [2, 10, "<f4", None]],
        ["send", 7.6, "cues", "out", 1.0, 7.5, False, [[7.5], ["go"], {}]],
        ["send", 7.7, "cues", "out", 1.0, 7.6, False, None],
        ["clock", 7.71, "gate"],
        ["ring", 7.8, "gate"],
        ["set", 7.9, "gate", "armed", True],
        ["end", 8.0, "lfp", False],
    ]
    content = {"number": 1, "steps": stored, "digests": {}, "inputs": [2], "last": True}
    page = Page.decode(json.dumps(content))
    assert list(map(type, page.steps)) == [Send, Send, Send, ClockReading, Ring, Change, End]
    signal, events, _, _, _, change, _ = page.steps
    assert (signal.moment, signal.since, signal.until, signal.gap) == (7.5, 1.0, 7.4, True)
    assert signal.content == SignalContent(stream=2, rows=10, dtype="<f4", corrected_times=None)
    assert isinstance(events.content, EventsContent)
    assert (change.node, change.setting, change.value) == ("gate", "armed", True)
    assert json.loads(page.encode()) == content


def test_the_steps_of_version_2():
    stored = [
        ["send", 7.7, "cues", "out", 1.0, 7.6, False, None, [[7.5, 7.6]]],
        ["inside", "obey", 7.5, ["set", 7.9, "gate", "armed", True]],
        ["answer", "gate", "stopping", True],
        ["alarm", "gate", 8.5],
        ["fail", "band", 12],
        ["take", 7.8, "band", "signal", 2, 7.4, False],
        ["notice", 7.9, "gate", {"id": 3}],
    ]
    content = {"number": 1, "steps": stored, "digests": {}, "inputs": [], "last": False}
    content |= {"pauses": [[7.0, 7.5]], "stepwise": True}
    page = Page.decode(json.dumps(content))
    assert page.steps[0].unknown == [[7.5, 7.6]]
    assert page.steps[1] == Inside("obey", 7.5, Change(7.9, "gate", "armed", True))
    assert page.steps[5] == Take(7.8, "band", "signal", dropped=2, until=7.4, only_loss=False)
    assert json.loads(page.encode()) == content


def test_in_version_1_the_readings_of_a_change_stay_with_it():
    change = Change(1.0, "gate", "armed", False)
    entry = Send(1.1, "journal", "out", 0.0, 1.0, False, None)
    reading = ClockReading(1.2, "gate")
    steps = [change, entry, reading, entry, reading, change, entry]
    expected = [change, reading, entry, entry, reading, change, entry]
    assert journals_last(steps, {"journal"}) == expected
