"""Public NWB files against pynwb and h5py."""

import h5py
import numpy as np
import pytest

from spectrode.formats.errors import FormatError
from spectrode.formats.reading import read
from spectrode.formats.request import Request
from support import shared
from support.sample_files import load

# The reference reader warns of its own deprecations, and leaves files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")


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
