import json
import math

import pytest

from spectrode.nodes.io.mqtt import incoming

NOW = 1_800_000_000


@pytest.mark.parametrize(
    ("times", "doubt"),
    [
        ({}, ""),
        ({"sent": NOW - 1.9, "expires": NOW + 0.1}, ""),
        ({"sent": None}, ""),
        ({"seq": 3, "time": 5012.3, "expires": 5012.4}, ""),
        ({"sent": NOW - 2.5, "expires": NOW + 60}, "it was sent 2.5 s ago"),
        ({"sent": NOW + 5}, "its `sent` is 5.0 s ahead of this computer's clock"),
        ({"sent": NOW, "expires": NOW - 0.5}, "it expired 0.5 s ago"),
        ({"expires": NOW * 1000}, "its `expires` is not a number of seconds since 1970"),
        ({"expires": math.nan}, "its `expires` is not a number of seconds since 1970"),
        ({"sent": "noon"}, "its `sent` is not a number of seconds since 1970"),
    ],
)
def test_a_command_with_times_of_its_own(times, doubt, monkeypatch):
    monkeypatch.setattr(incoming, "unix_time", lambda: NOW)
    assert incoming.decode(json.dumps({"label": "arm", **times}).encode()) == ("arm", doubt)


@pytest.mark.parametrize("text", ["arm", "{broken", '{"no": "label"}'])
def test_other_text_is_the_label(text):
    assert incoming.decode(f" {text}\n".encode()) == (text, "")
