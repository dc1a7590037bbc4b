"""The monitor shows what runs, and says what is awaited."""

from spectrode.app.monitor.health import Health
from spectrode.app.monitor.tap import MonitorTap
from spectrode.engine import Graph
from spectrode.nodes import Filter, Trigger
from support.late_streams import Markers, Ramp, run


async def test_streams_appear_as_they_join():
    graph = Graph()
    graph.add("eeg", Ramp())
    graph.add("emg", Ramp(at=2))
    graph.add("cues", Markers(at=2))
    graph.add("smooth", Filter(high=40), "emg")
    graph.add("gate", Trigger(armed=True), "cues")
    tap = graph.add("tap", MonitorTap())
    seen = []

    def look():
        nodes = Health(graph, tap).report()["nodes"]
        awaited = [node["name"] for node in nodes if node["isWaiting"]]
        seen.append((list(tap.streams), awaited, any(node["isArmed"] for node in nodes)))

    await run(graph, 2, at={1: lambda: look(), 1.5: lambda: graph.command("disarm"), 1.6: look})
    look()
    assert seen == [
        (["eeg"], ["emg", "cues"], True),
        (["eeg"], ["emg", "cues"], False),
        (["eeg", "emg", "smooth"], [], False),
    ]
