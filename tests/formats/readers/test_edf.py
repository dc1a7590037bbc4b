"""Public EDF and BDF files against MNE, and one written from the specification."""

from pathlib import Path

import pytest

from support.sample_files import (
    NOISE_SEGMENTS,
    assert_reads_like_mne,
    assert_two_segments,
    edf_fields,
    load,
)

# The reference reader warns of its own deprecations, and leaves files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("name", ["motor_eeg_edf/S001R03.edf", "bdf_brainvision/test.bdf"])
def test_against_mne(name):
    assert_reads_like_mne(name)


def test_discontinuous_edf():
    header = [
        edf_fields(8, 0),
        edf_fields(80, "X", "X"),
        edf_fields(8, "01.01.26", "10.00.00", 1024),
        edf_fields(44, "EDF+D"),
        edf_fields(8, 2, 1),  # records, and the seconds of each
        edf_fields(4, 3),  # channels
        edf_fields(16, "a", "b", "EDF Annotations"),
        edf_fields(80, "", "", ""),
        edf_fields(8, "uV", "uV", ""),
        edf_fields(8, -500, -500, -1, 500, 500, 1),  # the physical ranges
        edf_fields(8, -5000, -5000, -5000, 5000, 5000, 5000),  # the digital ranges
        edf_fields(80, "", "", ""),
        edf_fields(8, 512, 512, 30),  # samples per record
        edf_fields(32, "", "", ""),
    ]
    annotations = [b"+0\x14\x14\0", "+3\x14\x14\0+3.5\x151\x14d\u00e9but\x14\0".encode()]
    records = [
        segment.T.tobytes() + annotation.ljust(60, b"\0")
        for segment, annotation in zip(NOISE_SEGMENTS, annotations, strict=True)
    ]
    Path("a.edf").write_bytes(b"".join(header + records))
    assert_two_segments(load("a.edf"), gain=0.1, rate=512, second_start=3)
    events = load("a.edf", kind="events").whole
    assert events.rows() == [{"time": 3.5, "label": "début", "duration": 1}]
