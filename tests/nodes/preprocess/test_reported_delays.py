"""What holds for every preprocessing node that delays its signal."""

import numpy as np
import pytest

from spectrode.nodes import (
    Blank,
    Decimate,
    Envelope,
    Filter,
    Notch,
)
from support.filtering import through


@pytest.mark.parametrize(
    ("node", "carrier"),
    [
        (Filter(low=130, high=250), 180),
        (Filter(high=40, order=4), 0),
        (Notch(frequency=50, width=10), 0),
        (Decimate(factor=4), 0),
        (Decimate(factor=4, design="iir"), 0),
        (Envelope(window=0.05), 100),
        (Blank(limit=9, before=0.02), 0),
    ],
)
def test_the_reported_delay_is_that_of_a_slow_pulse(node, carrier):
    time = np.arange(4000) / 1000
    pulse = np.exp(-(((time - 2) / 0.2) ** 2)) * np.cos(2 * np.pi * carrier * time)
    rows, info = through(node, pulse[:, None])
    centre = np.average(rows.times, weights=rows.data[:, 0] ** 2)
    assert centre - 2 == pytest.approx(info.delay + info.response.group_delay(carrier), rel=0.02)
