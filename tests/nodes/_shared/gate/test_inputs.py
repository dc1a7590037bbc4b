"""A veto, an enable or the markers for `blank` are on, off or unknown, and unknown holds fire."""

import math

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Graph, Processor, Signal, SignalInfo
from spectrode.nodes import Blank, Spectrogram, Threshold, Trigger
from support import Collected, Scripted
from support.live_streams import LiveMarkers, LiveSignal, outcomes
from support.virtual_clock import VirtualClock

CANDIDATES = [0.51, 1.31, 2.51]
"""Before a trouble that begins at 1 s, in it, and after it."""
TROUBLE = [(1.0, 1.5)]


async def run_live(candidates=CANDIDATES, conditions=None, **settings):
    graph = Graph()
    graph.add("events", LiveMarkers(candidates))
    for role, source in conditions.items():
        graph.add(role, source)
    inputs = {role: role for role in ("events", *conditions)}
    settings = {"armed": True, "settle": 0.2, "veto_for": 0.2} | settings
    graph.add("gate", Trigger(**settings), inputs)
    decisions = graph.add("log", Collected(), "gate.decisions")
    await VirtualClock().run(graph, duration=3)
    return decisions


UNKNOWN_FOR_A_WHILE = {
    "NaN": lambda rest: LiveSignal({TROUBLE[0]: np.nan}, rest=rest),
    "lost samples": lambda rest: LiveSignal(lost=TROUBLE, rest=rest),
    "a stall": lambda rest: LiveSignal(silent=TROUBLE, rest=rest),
}


@pytest.mark.parametrize("trouble", UNKNOWN_FOR_A_WHILE)
@pytest.mark.parametrize(("role", "rest"), [("veto", 0.0), ("enable", 1.0)])
async def test_a_signal_that_is_unknown_for_a_while(trouble, role, rest):
    decisions = await run_live(conditions={role: UNKNOWN_FOR_A_WHILE[trouble](rest)})
    assert outcomes(decisions) == ["fired", f"{role} unknown", "fired"]
    assert decisions.whole.values["latency"].max() < 0.15  # it does not wait for the return


@pytest.mark.parametrize(
    ("veto", "expected"),
    [
        (lambda: LiveMarkers(away=TROUBLE), ["fired", "veto unknown", "fired"]),
        (lambda: LiveMarkers(foreign=TROUBLE), ["fired", "veto unknown", "fired"]),
        (lambda: LiveMarkers(foreign=[(0, 1.5)]), ["veto unknown", "veto unknown", "fired"]),
        (lambda: LiveMarkers(silent=TROUBLE), ["fired", "veto unknown", "fired"]),
        (lambda: LiveMarkers(ends=1), ["fired", "veto unknown", "veto unknown"]),
        (lambda: LiveSignal(ends=1), ["fired", "veto unknown", "veto unknown"]),
        (lambda: LiveSignal(clock_error=1.7e9), ["veto unknown"] * 3),
        (lambda: LiveSignal(clock_error=-1000), ["veto unknown"] * 3),
        (lambda: LiveSignal({TROUBLE[0]: 3}), ["fired", "veto", "fired"]),
        (lambda: LiveMarkers([(1.2, 0.2)]), ["fired", "veto", "fired"]),
        (lambda: LiveMarkers([(1.2, 1.9)]), ["fired", "veto", "fired"]),
        (lambda: LiveMarkers([(1.2, 1.7e9)]), ["fired", "veto", "fired"]),
        (lambda: LiveMarkers([(0.7, 30), 1.2]), ["fired", "veto", "fired"]),
    ],
)
async def test_vetoes(veto, expected):
    assert outcomes(await run_live(conditions={"veto": veto()})) == expected


async def test_an_enable_beside_a_veto():
    conditions = {"veto": LiveMarkers([2.4]), "enable": LiveSignal({TROUBLE[0]: 0}, rest=1)}
    assert outcomes(await run_live(conditions=conditions)) == ["fired", "not enabled", "veto"]


async def test_a_veto_acts_on_arrival_whatever_its_lateness():
    veto = LiveMarkers([1.75], lateness=0.3)
    decisions = await run_live([1.01], {"veto": veto}, delay=0.8, max_age=1, veto_for=0.01)
    assert outcomes(decisions) == ["veto"]


async def test_a_veto_that_may_have_been_missed_holds_for_as_long_as_a_real_one():
    conditions = {"veto": LiveMarkers(away=[(1.0, 1.1)])}
    decisions = await run_live([1.91, 2.51], conditions, veto_for=1)
    assert outcomes(decisions) == ["veto unknown", "fired"]


@pytest.mark.parametrize("port", ["moving.active", "moving.events"])
@pytest.mark.parametrize("trouble", [{}, {"lost": [(1.0, 1.1)]}])
async def test_a_threshold_that_has_not_seen_its_signal_at_rest(port, trouble):
    graph = Graph()
    graph.add("events", LiveMarkers([0.91, 1.91, 2.91]))
    graph.add("emg", LiveSignal({(0, 2): 500, (1.2, 1.21): np.nan}, **trouble))
    graph.add("moving", Threshold(level=50), "emg")
    graph.add("gate", Trigger(armed=True), {"events": "events", "veto": port})
    decisions = graph.add("log", Collected(), "gate.decisions")
    await VirtualClock().run(graph, duration=3)
    held = "veto" if port == "moving.active" else "veto unknown"
    assert outcomes(decisions) == [held, held, "fired"]


async def test_a_threshold_whose_window_is_still_filling():
    graph = Graph()
    graph.add("events", LiveMarkers([0.71, 1.51, 2.61, 3.71]))
    graph.add("emg", LiveSignal(lost=[(1.8, 1.9)]))
    graph.add("spectra", Spectrogram(window=1, step=0.05, half_bandwidth=2), "emg")
    graph.add("moving", Threshold(level=50), "spectra")
    gate = Trigger(armed=True, settle=0.2, veto_for=0.2)
    graph.add("gate", gate, {"events": "events", "veto": "moving.events"})
    decisions = graph.add("log", Collected(), "gate.decisions")
    await VirtualClock().run(graph, duration=4)
    assert outcomes(decisions) == ["veto unknown", "fired", "veto unknown", "fired"]


class UsesMarkers(Processor):
    """Like a detector with its `stimulation`, it leaves their doubts to the engine."""

    def prepare(self, signal: SignalInfo, events: EventsInfo) -> SignalInfo:
        return signal

    def process(self, signal, events):
        return signal


@pytest.mark.parametrize("node_type", [Blank, UsesMarkers])
@pytest.mark.parametrize(
    ("markers", "expected"),
    [
        ({"away": TROUBLE}, ["fired", "input unknown", "fired"]),
        ({"foreign": TROUBLE}, ["fired", "input unknown", "fired"]),
        ({"ends": 1}, ["fired", "input unknown", "input unknown"]),
    ],
)
async def test_the_markers_for_blank(node_type, markers, expected):
    graph = Graph()
    graph.add("lfp", LiveSignal({(time, time + 0.02): 100 for time in CANDIDATES}))
    graph.add("stimuli", LiveMarkers(**markers))
    graph.add("clean", node_type(), {"signal": "lfp", "events": "stimuli"})
    graph.add("hit", Threshold(level=50), "clean")
    graph.add("gate", Trigger(armed=True, settle=0.2), "hit")
    decisions = graph.add("log", Collected(), "gate.decisions")
    await VirtualClock().run(graph, duration=3)
    assert outcomes(decisions) == expected


def stored_signal(seconds, chunk):
    times = np.arange(seconds * 10) / 10
    pieces = [times[first : first + chunk] for first in range(0, len(times), chunk)]
    messages = [Signal(piece, np.zeros((len(piece), 1))) for piece in pieces]
    return Scripted(SignalInfo(rate=10, channels=["a"]), messages)


@pytest.mark.parametrize(
    ("veto", "last"),
    [
        (lambda: Scripted(EventsInfo(), [Events([0.1], ["blink"])]), "fired"),
        (lambda: stored_signal(seconds=3, chunk=1), "veto unknown"),
        (lambda: stored_signal(seconds=3, chunk=1000), "veto unknown"),
    ],
)
def test_a_table_of_vetoes_is_complete_but_a_signal_that_ends_is_not(veto, last):
    graph = Graph()
    graph.add("events", Scripted(EventsInfo(), [Events([1, 5], ["go", "go"])]))
    graph.add("veto", veto())
    graph.add("gate", Trigger(armed=True), {"events": "events", "veto": "veto"})
    decisions = graph.add("log", Collected(), "gate.decisions")
    graph.run()
    assert outcomes(decisions) == ["fired", last]


@pytest.mark.parametrize(
    "conditions",
    [
        lambda: {"veto": LiveSignal(silent=TROUBLE)},
        lambda: {"veto": LiveMarkers(away=TROUBLE)},
        lambda: {"veto": LiveMarkers(ends=1)},
        lambda: {"enable": LiveSignal(rest=1, lost=TROUBLE)},
    ],
)
async def test_losing_an_input_is_a_fault(conditions):
    decisions = await run_live([0.51, 2.51], conditions(), disarm_on_fault=True)
    assert outcomes(decisions) == ["fired", "disarmed"]


async def test_a_healthy_run_has_no_fault(caplog):
    conditions = {"veto": LiveMarkers(lateness=0.05), "enable": LiveSignal(rest=math.pi)}
    decisions = await run_live(conditions=conditions, disarm_on_fault=True)
    assert outcomes(decisions) == ["fired"] * 3
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
