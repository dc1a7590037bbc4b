import math

import pytest

from spectrode.nodes.io.lsl.identity import Overlap, objection
from spectrode.nodes.io.lsl.metadata import Header

HASHES = ("-4410388273194522610", "870033410951122817")
UUIDS = ("aeea71f8-1231-49d2-a17a-967ee9e5869f", "1B4E28BA-2FA1-11D2-883F-0016D3CCA427")
AFTERWARDS = Overlap(sending=-1, open=-1)
LINGERING = Overlap(sending=-math.inf, open=2)
IDLE = Overlap(sending=-math.inf, open=60)
ALONGSIDE = Overlap(sending=3, open=3)


def header(source_id, host="rig"):
    return Header("x", "", host, source_id, 0, "float32", 1, [], [], [])


@pytest.mark.parametrize(
    ("ids", "overlap", "signal", "markers"),
    [
        (("serial-1", "serial-1"), ALONGSIDE, True, True),
        (("serial-1", "serial-2"), AFTERWARDS, False, True),
        (("17020456", "17020457"), LINGERING, False, True),
        (("serial-1", "serial-2"), IDLE, False, False),
        (("serial-1", "serial-2"), ALONGSIDE, False, False),
        (("", ""), AFTERWARDS, True, True),
        (("", ""), ALONGSIDE, False, False),
        (HASHES, AFTERWARDS, True, True),
        (HASHES, ALONGSIDE, False, False),
        (HASHES[:1] * 2, ALONGSIDE, False, True),
        (("serial-1", HASHES[0]), IDLE, True, False),
        (("serial-1", ""), IDLE, True, False),
        (("serial-1", HASHES[0]), AFTERWARDS, True, True),
        (UUIDS, IDLE, True, True),
    ],
)
def test_who_may_take_over(ids, overlap, signal, markers):
    for carries_markers, is_allowed in ((False, signal), (True, markers)):
        why = objection(
            *map(header, ids), overlap, carries_markers=carries_markers, id_is_set=False
        )
        assert (why is None) == is_allowed


@pytest.mark.parametrize("id_is_set", [False, True])
def test_another_computer_may_only_if_the_source_id_is_asked_for(id_is_set):
    why = objection(
        header("a"), header("a", "other"), AFTERWARDS, carries_markers=False, id_is_set=id_is_set
    )
    assert (why is None) == id_is_set
