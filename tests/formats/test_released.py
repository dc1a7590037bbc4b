"""Files of every format version keep opening. They were made from simulated streams."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.app.replay.command import Replay
from spectrode.nodes import Detector, FileIn
from support import collect

FOLDER = Path(__file__).parent / "released"


def test_version_1_features_and_model_give_the_stored_detections():
    stored = collect(FileIn(path=FOLDER / "events-1.npz", kind="events")).whole
    found = collect(
        FileIn(path=FOLDER / "signal-1.npz"), Detector(model=FOLDER / "model-1.npz")
    ).whole
    assert found.labels.tolist() == stored.labels.tolist() == ["right"] * 3
    np.testing.assert_allclose(found.values["event_time"], stored.values["event_time"])
    np.testing.assert_allclose(found.values["score"], stored.values["score"], rtol=1e-4)


def test_a_version_1_recording_verifies(capsys):
    Replay(FOLDER / "recording-1.xdf", verify=True).run()
    said = capsys.readouterr().out
    assert "Verified" in said
    assert "cannot be checked" in said
    assert "Another release recorded it: Spectrode 0.1" in said
    assert "That covers" not in said


def test_a_port_that_has_been_corrected_since_is_passed_over(capsys):
    Replay(FOLDER / "threshold-1.xdf", verify=True).run()  # its signal begins above the level
    said = capsys.readouterr().out
    assert "Verified: all 203 results on 4 ports" in said
    assert "has corrected it: hit.active" in said


def test_a_version_2_recording_verifies(capsys):
    Replay(FOLDER / "recording-2.xdf", verify=True).run()
    said = capsys.readouterr().out
    assert "Verified" in said
    assert "Its checksums hold" in said


def test_a_version_3_recording_with_late_streams_verifies(capsys):
    Replay(FOLDER / "recording-3.xdf", verify=True).run()  # of its two late streams, one came
    said = capsys.readouterr().out
    assert "Verified" in said
    assert "Its checksums hold" in said


def test_filtered_samples_of_version_1_get_their_response_back():
    """Both come from one chain: a 0.1 Hz high-pass, both decimations, a notch and a band-pass."""
    old, new = (collect(FileIn(path=FOLDER / f"filtered-{version}.npz")) for version in (1, 2))
    np.testing.assert_allclose(old.whole.data, new.whole.data)
    assert old.info.delay == pytest.approx(new.info.delay) == 0.019
    frequencies = [0.1, 2, 20, 49]
    expected = new.info.response.at(frequencies)
    np.testing.assert_allclose(old.info.response.at(frequencies), expected, atol=0.005)
