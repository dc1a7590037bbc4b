"""No byte of a recording can change unnoticed."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.app.replay.command import Replay
from spectrode.engine import RunError
from spectrode.formats import xdf_chunks as xdf
from spectrode.recording.audit import AlteredError, audit_checksums
from spectrode.recording.tape import is_page
from support import ROOT
from support.live_recordings import PATH, add_gate, live_graph, until

EDITED = Path("edited.xdf")


@pytest.fixture
def whole(monkeypatch):
    """The bytes of a recording with several pages."""

    async def script(rig):
        for count in range(2):
            await rig.tick(cues="left")
            graph.steering.command("note hello", "test")
            await until(lambda count=count: PATH.read_bytes().count(b"hello") > count)

    monkeypatch.setattr("spectrode.nodes.io.files.xdf_out._PAGE", 0.005)
    graph = live_graph(script)
    add_gate(graph)
    graph.run()
    return PATH.read_bytes()


def audit(content):
    EDITED.write_bytes(content)
    return audit_checksums(EDITED)


def stored_chunks():
    return [xdf.chunk(c.tag, c.stream or None, c.content) for c in xdf.chunks(PATH)]


def test_a_changed_byte_is_found_in_every_chunk(whole):
    assert not audit(whole).torn
    random = np.random.default_rng(0)
    start = len(xdf.MAGIC)
    for chunk in stored_chunks():
        for offset in {*range(12), random.integers(len(chunk)), len(chunk) - 1}:
            edited = bytearray(whole)
            edited[start + offset] ^= 1 << random.integers(8)
            with pytest.raises(AlteredError):
                audit(edited)
        start += len(chunk)


def test_chunks_cannot_be_removed_added_or_moved(whole):
    chunks = stored_chunks()
    for at in range(len(chunks) - 1):
        before, (this, following, *after) = chunks[:at], chunks[at:]
        for middle in ([following], [this, this, following], [following, this]):
            with pytest.raises(AlteredError):
                audit(b"".join([xdf.MAGIC, *before, *middle, *after]))
    with pytest.raises(AlteredError, match="added to its end"):
        audit(whole + chunks[-1])


def test_a_torn_file_verifies_as_far_as_it_goes(whole, capsys):
    for size in range(len(xdf.MAGIC), len(whole), 97):
        assert audit(whole[:size]).torn
    last_page = list(filter(is_page, xdf.chunks(PATH)))[-1]
    EDITED.write_bytes(whole[: last_page.place + 20])
    Replay(EDITED, verify=True).run()
    said = capsys.readouterr().out
    assert "bit-identical" in said
    assert "cut off" in said


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        (b"\x04left", b"\x04LEFT", r"samples of 'rig\.cues' differs, .* up to \d+\.\d+ s"),
        (b"\x05fired", b"\x05FIRED", r"samples of 'gate\.decisions' differs"),
        (b"\x05hello", b"\x05HELLO", "samples of 'Spectrode journal' differs"),
        (b"<label>a<", b"<label>b<", r"header of 'rig\.lfp' differs"),
        (b'"format_version": 3', b'"format_version": 1', "header of 'Spectrode tape' differs"),
        (b'"sources"', b"<sources>", "header of 'Spectrode tape' differs"),
        (b'["left"]', b'["LEFT"]', "a page of the tape differs"),
    ],
)
def test_the_altered_part_is_named(whole, old, new, part):
    EDITED.write_bytes(whole.replace(old, new, 1))
    with pytest.raises(RunError, match=part):
        Replay(EDITED, verify=True).run()


@pytest.mark.parametrize(("old", "name"), [(b"\x05fired", "gate.decisions"), (b"\x06ripple", "")])
def test_in_version_1_the_events_are_held_against_the_tape(old, name):
    released = (ROOT / "tests/formats/released/recording-1.xdf").read_bytes()
    EDITED.write_bytes(released.replace(old, old.upper(), 1))
    with pytest.raises(RunError, match=rf"{name}' and the tape differ at \d"):
        Replay(EDITED, verify=True).run()
