"""The guide for developers names files that exist, and its recipes work as they are written."""

import re

import numpy as np
from scipy.io import wavfile

from spectrode.engine import Feed, SignalInfo
from spectrode.formats.readers import READERS
from spectrode.nodes import FileIn
from support import ROOT, collect

GUIDE = (ROOT / "docs/developing.md").read_text("utf-8")
TO_BE_WRITTEN = {
    "nodes/preprocess/rectify.py",
    "formats/readers/wav.py",
    "app/monitor/static/panels/bars.js",
}


def class_from_recipe(name):
    (code,) = [
        part for part in re.findall(r"```python\n(.*?)```", GUIDE, re.S) if f"{name}(" in part
    ]
    defined = {"__name__": __name__}
    exec(code, defined)
    return defined[name]


def test_the_files_that_it_names_exist():
    named = set(re.findall(r"`([\w.]+/[\w./]*)`", GUIDE))
    assert {path for path in named if not (ROOT / path).exists()} == TO_BE_WRITTEN


def test_the_recipe_for_a_node():
    feed = Feed(class_from_recipe("Rectify")(ceiling=2), SignalInfo(rate=10, channels=["a"]))
    assert feed.push([-3.0, -1.0, 0.5]).data[:, 0].tolist() == [2, 1, 0.5]


def test_the_recipe_for_a_format():
    samples = np.arange(200, dtype=np.int16).reshape(100, 2)
    wavfile.write("tone.wav", 8000, samples)
    READERS.append(class_from_recipe("WavReader"))
    try:
        read = collect(FileIn(path="tone.wav"))
    finally:
        READERS.pop()
    assert read.info.rate == 8000
    np.testing.assert_array_equal(read.whole.data, samples)


def test_the_recipe_for_a_panel_is_the_one_that_the_monitors_test_runs():
    assert (ROOT / "tests/app/monitor/bars.js").read_text("utf-8") in GUIDE
