import logging

import numpy as np
import pytest

from spectrode.formats.conversions import trigger_events
from spectrode.formats.stored import StoredSignal
from spectrode.formats.triggers.decoding import TriggerDecoder
from spectrode.formats.triggers.options import TriggerOptions, likely_channels

RATE = 200
STATUS = -6815744
"""BioSemi's status word without a trigger."""


def pulses(rest, codes, length=0.05, every=0.6):
    """Each stay's level, its seconds, and its label if it is an event."""
    return [stay for code in codes for stay in [(code, length, code), (rest, every - length, None)]]


def held(codes, seconds):
    return [(code, length, code) for code, length in zip(codes, seconds, strict=True)]


CHANNELS = {
    "at 0": [(0, 0.3, None), *pulses(0, [5, 5, 7])],
    "at 0, from inside a pulse": pulses(0, [5, 6, 7]),
    "at 0, from inside a long pulse": [(5, 0.8, None), (0, 2, None), *pulses(0, [5, 6])],
    "at 0, mostly high": [(0, 2, None), *pulses(0, [5] * 4, length=0.55)],
    "at 255": [(255, 1, None), *pulses(255, [5, 5, 254])],
    "at 255, with an early pulse": [(255, 0.02, None), *pulses(255, [5, 5, 7], length=0.1)],
    "at 255, with quick pulses": [(255, 0.1, None), *pulses(255, [1, 2] * 20, 0.01, 0.1)],
    "at 255, with long pulses": [(255, 2, None), *pulses(255, [5, 5, 7], length=1, every=3)],
    "at 255, from inside a pulse": [(5, 0.03, None), (255, 0.4, None), *pulses(255, [5, 6])],
    "active low": [(1, 0.7, None), *pulses(1, [0, 0, 0])],
    "active low, with an early pulse": [(1, 0.1, None), *pulses(1, [0, 0, 0])],
    "left high by another program": [(7, 5, None), (0, 0.3, None), *pulses(0, [5, 7, 7])],
    "held from 0": [(0, 0.2, None), *held([1, 2, 1, 2, 1], [1, 0.4, 1, 0.4, 1])],
    "held in turn": [(1, 0.6, None), *held([2, 1, 2, 1], [0.6] * 4)],
    "held briefly": held([1, 2, 3, 1, 2, 3, 1], [0.4] * 7),
    "held for long": [(1, 9, None), *held([2, 3, 1, 2], [1] * 4)],
    "with NaN": [(9, 1, None), (np.nan, 2, None), (9, 0.3, None), *pulses(9, [3, 3])],
    "with NaN in a pulse": [(0, 1, None), (5, 0.01, 5), (np.nan, 0.05, None), (5, 0.1, None)],
    "with NaN in a held code": [(0, 1, None), (5, 1, 5), (np.nan, 0.5, None), (5, 1, None)],
    "active low, with NaN in a pulse": [
        *[(1, 1, None), (0, 0.05, 0), (np.nan, 0.005, None), (0, 0.05, None), (1, 1, None)],
        *pulses(1, [0, 0]),
    ],
    "with NaN between codes": [(np.nan, 1, None), *pulses(np.nan, [5, 5, 7, 7])],
    "constant": [(3, 2, None)],
    "BioSemi": [
        (STATUS, 0.3, None),
        (STATUS + 2**16, 0.3, None),
        (STATUS + 2**16 + 9, 0.05, 9),
        (STATUS + 9, 0.05, None),
        (STATUS - 2**20, 1, None),
        (STATUS + 300, 0.05, 300),
    ],
}


def decoded(times, values, chunk=10_000, looks_ahead=False, rate=RATE, **options):
    decoder = TriggerDecoder(
        TriggerOptions(**options),
        channel=0,
        name="x",
        rate=rate,
        is_text=values.dtype == object,
        looks_ahead=looks_ahead,
        log=logging.getLogger("test"),
    )
    found = []
    for first in range(0, len(times), chunk):
        found += decoder.push(times[first : first + chunk], values[first : first + chunk, None])
    return [(trigger.time, trigger.label) for trigger in found + decoder.flush()]


def sampled(stays):
    """Times and values, and the events."""
    lengths = [round(seconds * RATE) for _, seconds, _ in stays]
    values = np.repeat([float(level) for level, _, _ in stays], lengths)
    starts = np.cumsum([0, *lengths[:-1]]) / RATE
    events = [
        (time, str(label))
        for time, (_, _, label) in zip(starts, stays, strict=True)
        if label is not None
    ]
    return np.arange(len(values)) / RATE, values, events


@pytest.mark.parametrize("looks_ahead", [False, True])
@pytest.mark.parametrize("name", CHANNELS)
def test_the_rest_level_is_found(name, looks_ahead, caplog):
    times, values, events = sampled(CHANNELS[name])
    for chunk in (7, 10_000):
        assert decoded(times, values, chunk, looks_ahead) == events
    assert ("trigger_rest" in caplog.text) == (name == "at 0, mostly high")


def test_a_line_that_is_active_low_and_starts_inside_a_pulse(caplog):
    times, values, events = sampled([(0, 0.02, None), (1, 0.5, None), *pulses(1, [0] * 5)])
    assert decoded(times, values, looks_ahead=True) == events
    assert not caplog.text
    assert decoded(times, values)[2:] == events[2:]
    assert "rests at 1, not at 0" in caplog.text


def test_a_port_that_reads_0_until_its_program_starts():
    times, values, events = sampled([(0, 5, None), (255, 1, None), *pulses(255, [5] * 5)])
    assert decoded(times, values, looks_ahead=True) == events
    assert decoded(times, values)[4:] == events[2:]


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_chunking_never_shows(looks_ahead):
    random = np.random.default_rng(0)
    for _ in range(40):
        levels = random.choice([0, 1, 255, 255, np.nan], 12)
        values = np.repeat(levels, random.choice([1, 3, 10, 40], 12))
        times = np.cumsum(random.choice([1 / 30, 0.5], len(values), p=[0.97, 0.03]))
        whole = decoded(times, values, looks_ahead=looks_ahead, rate=30)
        for chunk in (1, 13):
            assert decoded(times, values, chunk, looks_ahead, rate=30) == whole


def test_a_mask_and_a_rest_level_that_are_set():
    times, values, _ = sampled([(0x1F0, 0.1, None), (0x2F0, 0.1, None), (0x2F3, 5, None)])
    assert decoded(times, values, mask=0x0F) == [(0.2, "3")]
    assert decoded(times, values, mask=0xFF, rest=0x1F0) == [(0.2, "243")]
    assert decoded(times, values, rest=0) == [(0, "496"), (0.1, "752"), (0.2, "755")]


@pytest.mark.parametrize("rate", [1, 10, 100, 1000])
@pytest.mark.parametrize("every", [0.06, 0.3, 2])
def test_each_code_of_an_outlet_that_pushes_only_events_counts(rate, every):
    times = np.arange(40) * every
    values = np.array([5.0] * 30 + [6, 6, 5, 5, 5] * 2)
    expected = [(time, str(int(value))) for time, value in zip(times, values, strict=True)]
    ambiguous = 0.5 <= rate * every <= 2  # as often as it declares
    assert decoded(times, values, rate=rate, sampled=False if ambiguous else None) == expected


def test_texts():
    times = np.arange(9) / RATE
    values = np.array([b"", b"", b"S1", b"S1", b" ", b"\0", b"S1", b"S2", b""], object)
    assert decoded(times, values) == [(times[2], "S1"), (times[6], "S1"), (times[7], "S2")]
    assert [label for _, label in decoded(times, values[[2] * 9])] == ["S1"] * 9


def test_a_channel_that_is_no_trigger_channel_is_reported(caplog):
    decoded(np.arange(300) / RATE, np.random.default_rng(0).normal(size=300))
    assert "changes at nearly every sample" in caplog.text


def test_labels_that_mean_triggers():
    labels = ["Trigger", "TRG", "STI 014", "Status", "Marker Channel", "Trig1", "event_code"]
    assert likely_channels(labels) == list(range(len(labels)))
    assert likely_channels(["C3", "Stimulus artefact", "STN", "ch3"]) == []
    assert likely_channels(["C3", "X"], types=["EEG", "STIM"]) == [1]


@pytest.mark.parametrize("looks_ahead", [False, True])
@pytest.mark.parametrize(
    ("rest", "code", "is_reported"), [(0, 256, True), (0, 257, False), (STATUS, 2**16, False)]
)
def test_a_mask_that_hides_every_change_is_reported(rest, code, is_reported, looks_ahead, caplog):
    times, values, _ = sampled([(0, 1, None), *pulses(0, [code] * 12)])
    decoded(times, rest + values, 7, looks_ahead, mask=0xFF)
    assert caplog.text.count("check `trigger_mask`") == is_reported


def test_pulses_of_a_fraction_are_the_same_live_and_in_a_file(caplog):
    times, values, events = sampled([(0, 1, None), *pulses(0, [0.4] * 3)])
    values = values.astype(np.float32)
    assert decoded(times, values) == events
    stored = trigger_events(StoredSignal(values[:, None], rate=RATE), TriggerOptions())
    assert list(zip(stored.times, stored.labels, strict=True)) == events
    assert caplog.text.count("no whole code") == 2
