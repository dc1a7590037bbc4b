from spectrode.recording.contents import SignalContent
from spectrode.recording.steps import ClockReading, Ring, Send
from spectrode.recording.turns import turns


def rows(moment, source="lfp", gap=False):
    return Send(moment, source, "out", 0.0, moment, gap, SignalContent(2, 10, "<f4", None))


def moments(steps, join=True):
    """Of each turn: those of its steps, and those of its readings."""
    return [
        ([step.moment for step in (*turn.joined, turn.step)], [r.moment for r in turn.details])
        for turn in turns(steps, join)
    ]


def test_rows_join_up_to_a_gap_another_source_or_another_step():
    steps = [rows(1), rows(2), rows(3, gap=True), rows(4), rows(5, "other"), Ring(6, "a"), rows(7)]
    assert [joined for joined, _ in moments(steps)] == [[1, 2], [3, 4], [5], [6], [7]]
    assert len(moments(steps, join=False)) == 7


def test_rows_that_made_a_node_read_the_clock_stand_alone():
    readings = [ClockReading(3.1, "gate"), ClockReading(3.2, "gate")]
    steps = [rows(1), rows(2), rows(3), *readings, rows(4), rows(5)]
    assert moments(steps) == [([1, 2], []), ([3], [3.1, 3.2]), ([4, 5], [])]
