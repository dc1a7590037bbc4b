import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import (
    Rereference,
)
from support.filtering import NOISE, through


@pytest.mark.parametrize(
    ("method", "reference"), [("average", np.nanmean), ("median", np.nanmedian)]
)
def test_a_common_reference_passes_over_nan(method, reference):
    samples = NOISE.copy()
    samples[100:200, 4] = np.nan
    expected = samples - reference(samples[:, 2:8], axis=1, keepdims=True)
    got = through(Rereference(method=method, reference=[*range(2, 8)]), samples)[0]
    np.testing.assert_allclose(got.data, expected, atol=1e-12)


def test_bipolar_integers_do_not_wrap():
    rows, info = through(Rereference(method="bipolar"), np.array([[30000, -30000, 5]], np.int16))
    assert (rows.data.tolist(), info.channels) == ([[60000, -30005]], ("c0-c1", "c1-c2"))


def test_one_channel_is_too_few():
    node = Rereference()
    with pytest.raises(ValueError, match="two channels"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))
