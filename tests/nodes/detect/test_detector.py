import numpy as np
import pytest

from spectrode.engine import Feed
from spectrode.nodes import Detector
from support.simulated_streams import stream
from support.spans import unknown_spans


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_events_are_unknown_until_three_rows_have_a_score(saccade_model, chunk):
    cepstra = stream("cepstra")
    times = cepstra.whole.times
    rows = cepstra.whole.data.copy()
    rows[20:25] = np.nan
    feed = Feed(Detector(model=saccade_model), cepstra.info)
    spans = unknown_spans(feed, times, rows, chunk)
    np.testing.assert_allclose(spans, [[0, times[2]], times[[20, 27]]])


def test_a_missing_model_is_found_before_its_stream_comes():
    with pytest.raises(ValueError, match="no such file"):
        Detector(model="absent.npz").check_ahead()
