"""A public Intan file against Neo's own objects."""

import numpy as np
import pytest

from support import shared
from support.sample_files import load

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("collected_garbage")]


def test_intan_against_neo():
    import neo

    path = shared("intan/sampledata.rhd")
    expected = neo.io.IntanIO(str(path)).read_segment().analogsignals[0]
    sink = load(path, variable="RHD2000 amplifier channel", chunk=1000)
    np.testing.assert_allclose(sink.whole.data, expected.rescale("uV").magnitude, atol=0.01)
