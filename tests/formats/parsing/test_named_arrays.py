"""Signals among the arrays of npy, npz and MAT files."""

from pathlib import Path

import numpy as np

from spectrode.formats.reading import read
from spectrode.formats.request import Request
from support.sample_files import RAMP, SHORT_RAMP, load


def test_an_array_of_trials_keeps_its_unit():
    np.savez("a.npz", data=RAMP.T, rate=100, unit="microvolts")
    assert load("a.npz", trials=True).info.unit == "uV"


def test_an_ambiguous_time_axis_names_the_setting(caplog):
    np.save("a.npy", SHORT_RAMP.T)
    assert read(Path("a.npy"), Request(rate=10)).rows.shape == (40, 2)
    assert "set `time_axis: 0`" in caplog.text
