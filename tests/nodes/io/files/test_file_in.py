from pathlib import Path

from spectrode.nodes import FileIn
from support import collect


def test_an_empty_signal_does_not_loop():
    Path("a.eeg").touch()
    Path("a.vhdr").write_text(
        "[Common Infos]\nDataFile=a.eeg\nNumberOfChannels=1\nSamplingInterval=1000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=a\n"
    )
    source = FileIn(path="a.vhdr", loop=True)
    assert collect(source).rows == 0
