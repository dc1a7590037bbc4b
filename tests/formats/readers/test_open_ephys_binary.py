"""A public Open Ephys recording against its bytes."""

import json

import numpy as np
import pytest

from support import shared
from support.sample_files import load

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("collected_garbage")]


def test_open_ephys_against_its_bytes():
    recording = next(shared("openephys_binary").rglob("structure.oebin"))
    described = json.loads(recording.read_text())["continuous"][0]["channels"]
    data = next(recording.parent.rglob("continuous.dat"))
    raw = np.fromfile(data, "<i2").reshape(-1, len(described))
    sink = load(data)
    np.testing.assert_allclose(sink.whole.data, raw[:, :384] * described[0]["bit_volts"])
    assert (sink.info.rate, sink.info.unit, sink.info.channels[0]) == (30_000, "uV", "AP1")
