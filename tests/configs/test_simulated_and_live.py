import pytest

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.configs import shipped
from spectrode.nodes import Simulator
from support import Collected, eventually, running
from support.lsl import unique


@pytest.mark.parametrize("name", [name for name in shipped() if name.startswith(("live", "simul"))])
@pytest.mark.usefixtures("saccade_model_here")
def test_every_shipped_config_runs(name):
    """The others are in test_closed_loop.py and test_book.py."""
    if name == "simulated_joint":
        train(open_config(name), "task.events", 60)
    stream = unique()
    graph = open_config(name, [f"lfp.name={stream}"] if name.startswith("live") else [])
    for node in graph.nodes.values():
        if isinstance(node, Simulator):
            node.settings = node.settings.model_copy(update={"speed": 50})
    last = graph.add("probe", Collected(), graph.inputs[list(graph.nodes)[-1]])
    rig = open_config("simulated_rig", [f"lfp.name={stream}", "task.speed=5"])
    with running(rig), running(graph):
        eventually(lambda: last.rows)
