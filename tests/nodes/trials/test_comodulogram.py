import pytest

from spectrode.nodes import (
    Comodulogram,
)
from support.arrays import analyse


def test_noise_shows_coupling_at_the_nominal_rate(rng):
    bands = {"phase_bands": [[4, 6], [9, 11]], "amplitude_bands": [[30, 60], [70, 100]]}
    node = Comodulogram(step=20, resamples=99, **bands)
    p = analyse(node, rate=250, signal=rng.normal(size=(5000, 200))).p
    assert (p <= 0.05).mean() == pytest.approx(0.05, abs=0.015)


def test_a_grid_with_too_narrow_an_amplitude_band_is_reported(rng, caplog):
    node = Comodulogram(amplitude_bands=[[30, 70], [70, 90]], resamples=19)
    analyse(node, rate=250, signal=rng.normal(size=1000))
    assert "70 to 90 Hz cannot follow a rhythm of 16 Hz" in caplog.text
