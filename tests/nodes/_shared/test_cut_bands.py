import numpy as np
import pytest

from spectrode.dsp.spectra.bands import BandIntegrator
from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import BandPower, History, Join, Spectrogram
from spectrode.nodes._shared.cut_bands import CutBands

BANDS = {"theta": (4, 12), "beta": (13, 30)}
SPECTRA = Feed(Spectrogram(fmin=4, fmax=32), SignalInfo(rate=1000, channels=["a", "b"])).info
FLAT = np.ones((3, *SPECTRA.shape))


def as_once_described(info):
    kept = {key: value for key, value in info.made_with.items() if "filled_bands" not in key}
    return info.replace(made_with=kept)


@pytest.mark.parametrize("scale", ["absolute", "log", "relative"])
def test_an_older_model_gets_the_level_that_it_knows(scale):
    cut = BandIntegrator(SPECTRA.frequencies, [*BANDS.values(), (0, np.inf)], 500)(FLAT)[0]
    known = {"absolute": cut, "log": 10 * np.log10(cut), "relative": cut / cut[:, -1:]}[scale][
        :, :2
    ]
    power = Feed(BandPower(bands=BANDS, scale=scale), SPECTRA)
    history = Feed(History(span=0.4), power.info)
    joined = Feed(Join(), first=history.info, second=power.info)
    rows = power.push(FLAT)
    recent = history.push(rows)
    both = joined.finish(first=recent, second=rows)

    def restored(feed, message):
        cut_bands = CutBands(as_once_described(feed.info), feed.info)
        assert cut_bands.trained.made_with == feed.info.made_with
        return cut_bands(message.data)[-1]

    assert not np.allclose(rows.data[-1], known)
    np.testing.assert_allclose(restored(power, rows), known, rtol=1e-5)
    np.testing.assert_allclose(restored(history, recent)[..., 0], known, rtol=1e-5)
    expected = np.r_[np.repeat(known, 3, axis=1), np.pad(known, [(0, 0), (0, 4)])]
    np.testing.assert_allclose(restored(joined, both), expected, rtol=1e-5)
    assert not CutBands(power.info, power.info).is_needed


def test_bands_within_the_spectra_are_described_as_ever():
    info = Feed(BandPower(bands={"beta": (13, 30)}), SPECTRA).info
    assert as_once_described(info) == info
