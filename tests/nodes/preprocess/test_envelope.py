import numpy as np

from spectrode.nodes import (
    Envelope,
)
from support.filtering import through, tones


def test_the_envelope_of_a_sine_is_its_amplitude():
    np.testing.assert_allclose(through(Envelope(window=0.05), 3 * tones([20], 1000))[0].data, 3)
