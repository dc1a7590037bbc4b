import math

import numpy as np

from spectrode.engine import Events
from spectrode.recording.cutting import Cutter
from spectrode.recording.steps import End, Send
from spectrode.recording.turns import Turn


def test_the_messages_of_two_sources_come_out_in_order_of_time():
    def send(source, until, *times):
        step = Send(None, source, "out", 0.0, until, False, None)
        return Turn(step), Events(times, [source] * len(times), since=0.0, until=until)

    tape = [
        send("a", 1.0, 0.1, 0.9),
        send("b", 4.0, 0.6, 3.1),
        send("a", 2.0, 1.6),
        (Turn(End(None, "a", False)), None),
        send("b", 20.0, 19.0, 20.5),
    ]
    cutter = Cutter(0.25)
    pieces = [piece for turn in tape for piece in cutter.add(*turn)]
    pieces += cutter.up_to(math.inf)
    assert np.diff([piece.time for piece in pieces]).min() == 0
    sent = [(time, piece.time) for piece in pieces if piece.message for time in piece.message.times]
    assert sent == [
        (0.1, 0.25),
        (0.6, 0.75),
        (0.9, 1),
        (1.6, 1.75),
        (3.1, 3.25),
        (19, 19),
        (20.5, 20),
    ]
    assert [piece.time for piece in pieces if piece.message is None] == [2.0]
