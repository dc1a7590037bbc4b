import pytest

from spectrode.engine.config.wiring import input_nodes, unused_id


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, []),
        ("ripple_control_band", ["ripple_control_band"]),
        ("gate.decisions", ["gate"]),
        (["a", "b.low"], ["a", "b"]),
        ({"events": "ripple.events", "veto": "blinks"}, ["ripple", "blinks"]),
    ],
)
def test_the_nodes_that_an_input_names(given, expected):
    assert input_nodes(given) == expected


def test_an_added_node_never_takes_a_users_id():
    assert unused_id("recording", {"lfp"}) == "recording"
    assert unused_id("recording", {"recording", "recording-2"}) == "recording-3"
