"""A Neuralynx file, written from the specification."""

import struct
from pathlib import Path

import pytest

from support.sample_files import (
    NOISE_SEGMENTS,
    assert_two_segments,
    load,
)

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("collected_garbage")]


HEADER = """\
######## Neuralynx Data File Header
-FileType NCS
-FileVersion 3.4
-RecordSize 1044
-TimeCreated 2026/01/01 10:00:00
-TimeClosed 2026/01/01 10:01:00
-ApplicationName Cheetah "6.3.2"
-AcquisitionSystem AcqSystem1 DigitalLynxSX
-AcqEntName CSC1
-ADChannel 0
-NumADChannels 1
-SamplingFrequency 1000
-ADBitVolts 0.0000005
-InputRange 1000
-InputInverted False
"""


def test_neuralynx():
    header = HEADER.replace("\n", "\r\n").encode().ljust(2**14, b"\0")
    records = [
        struct.pack("<QIII", 10**6 * second, 0, 1000, len(segment)) + segment[:, 0].tobytes()
        for second, segment in zip((5, 8), NOISE_SEGMENTS, strict=True)
    ]
    Path("CSC1.ncs").write_bytes(header + b"".join(records))
    assert_two_segments(load("CSC1.ncs"), gain=0.5, rate=1000, second_start=3)
