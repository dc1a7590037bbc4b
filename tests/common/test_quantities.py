"""Times and frequencies that are written with their unit."""

import re

import pytest

from spectrode.common.quantities import FREQUENCY, TIME
from spectrode.engine import ConfigError
from spectrode.nodes import Filter, Phase, Trigger
from support import spectrode


@pytest.mark.parametrize(
    ("dimension", "text", "number"),
    [
        (TIME, "300 ms", 0.3),
        (TIME, "-200ms", -0.2),
        (TIME, "0,5 s", 0.5),
        (TIME, ".5 min", 30),
        (TIME, "70 µs", 7e-5),
        (TIME, "1e3 ms", 1),
        (FREQUENCY, "2 kHz", 2000),
        (FREQUENCY, "1.1kHz", 1100),
    ],
)
def test_it_is_exactly_the_plain_number(dimension, text, number):
    assert dimension.convert(text) == number
    assert dimension.convert(text.upper()) == number
    assert re.fullmatch(dimension.pattern, text)


@pytest.mark.parametrize("text", ["300 Hz", "3 m", "1,000 ms", "1.2.3 s"])
def test_another_unit_or_a_doubtful_number_is_refused(text):
    with pytest.raises(ConfigError, match=f"refractory: '{text}' is no time"):
        Trigger(refractory=text)


def test_limits_and_bands_hold_with_units():
    assert Phase(band=["4 Hz", "0.012 kHz"]).settings.band == (4, 12)
    with pytest.raises(ConfigError, match="greater than 0"):
        Filter(low="-1 Hz")


def test_an_option_takes_a_unit():
    done = spectrode("run", "simulated_spikes", "--duration", "500ms")
    assert re.search(r"done, 500 rows", done.stderr)
