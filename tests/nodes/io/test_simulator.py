from spectrode.engine import Graph
from support import Collected, same_content
from support.setting_names import made_in_every_way


def lfp_and_spikes(simulator):
    graph = Graph()
    graph.add("task", simulator)
    sinks = [graph.add(port, Collected(), f"task.{port}") for port in ("lfp", "spikes")]
    graph.run()
    return sinks


def test_old_and_new_names_give_the_same_recording():
    old = {"channels": 3, "units": 2, "chunk": 400}
    new = {"channel_count": 3, "unit_count": 2, "chunk_samples": 400}
    nodes = made_in_every_way("simulator", {"duration": 1}, old, new)
    results = [lfp_and_spikes(node) for node in nodes]
    first_lfp, first_spikes = results[0]
    for lfp, spikes in results:
        assert [part.data.shape for part in lfp.parts] == [(400, 3), (400, 3), (200, 3)]
        assert spikes.info.units == ("unit0", "unit1")
        same_content(lfp.whole, first_lfp.whole)
        same_content(spikes.whole, first_spikes.whole)
    for node in nodes:
        assert {name: getattr(node.settings, name) for name in old} == old
