"""Public BrainVision files against MNE, and one written from the specification."""

from pathlib import Path

import pytest

from support.sample_files import NOISE, assert_reads_like_mne, assert_two_segments, load

# The reference reader warns of its own deprecations, and leaves files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "name",
    [
        "bdf_brainvision/test.vhdr",
        "stn_ecog_gripforce/sub-testsub_ses-EphysMedOff_task-gripforce_run-0_ieeg.vhdr",
    ],
)
def test_against_mne(name):
    assert_reads_like_mne(name)


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_with_a_pause(orientation):
    (NOISE if orientation == "MULTIPLEXED" else NOISE.T).tofile("a.eeg")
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
    assert_two_segments(sink, gain=0.5, rate=1000, second_start=3)
    assert load("a.vhdr", kind="events").whole.times.tolist() == [3.1]


def test_names_in_capitals_and_a_missing_key():
    NOISE.tofile("A.EEG")
    header = "[Common Infos]\nDataFile=a.eeg\nNumberOfChannels=2\nSamplingInterval=1000\n"
    header += "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=a\nCh2=b\n"
    Path("A.VHDR").write_text(header)
    assert load("A.VHDR").rows == load("A.EEG").rows == len(NOISE)
    Path("A.VHDR").write_text(header.replace("SamplingInterval=1000\n", ""))
    with pytest.raises(ValueError, match=r"gives no SamplingInterval under \[Common Infos\]"):
        load("A.VHDR")
