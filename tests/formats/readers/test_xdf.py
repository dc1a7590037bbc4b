"""Public XDF files against pyxdf."""

import numpy as np
import pytest

from spectrode.formats.reading import contents, read
from spectrode.formats.request import Request
from support import shared
from support.sample_files import load

# The reference reader warns of its own deprecations, and leaves files to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "name",
    [
        "xdf/minimal.xdf",
        "xdf/clock_resets.xdf",
        "xdf/empty_streams.xdf",
        "xdf/twochannel_string_marker.xdf",
        "xdf_labrecorder/sub-099_ses-001_task-freeviewing_run-002_eeg.xdf",
    ],
)
def test_against_pyxdf(name):
    import pyxdf

    streams = pyxdf.load_xdf(shared(name), dejitter_timestamps=False)[0]
    kinds = {variable: kind for kind, variable in contents(shared(name))}
    assert sorted(kinds) == sorted(stream["info"]["name"][0] for stream in streams)
    for stream in streams:
        variable = stream["info"]["name"][0]
        stored = read(shared(name), Request(kinds[variable], variable))
        np.testing.assert_allclose(stored.times[:], stream["time_stamps"], rtol=0, atol=1e-3)
        if kinds[variable] == "signal":
            np.testing.assert_array_equal(stored.rows[:], stream["time_series"])
        else:
            assert stored.labels.tolist() == [str(row[0]) for row in stream["time_series"]]
        sink = load(shared(name), kind=kinds[variable], variable=variable)
        assert sink.rows == len(stream["time_stamps"])


def test_a_clock_reset_in_xdf_is_a_gap():
    sink = load(shared("xdf/clock_resets.xdf"))
    assert (np.diff(sink.whole.times) > 0).all()
    assert np.diff(sink.whole.times).max() > 200
    assert any(part.gap for part in sink.parts)
