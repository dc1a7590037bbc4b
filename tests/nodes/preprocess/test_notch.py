import numpy as np

from spectrode.nodes import (
    Notch,
)
from support.filtering import through, tones


def test_the_notch_removes_its_lines_only():
    rows = through(Notch(frequency=50, harmonics=20), tones([50, 150, 450, 20, 75], 1000, 4))[0]
    np.testing.assert_allclose(
        np.sqrt(2) * rows.data[3000:].std(axis=0), [0, 0, 0, 1, 1], atol=0.005
    )
