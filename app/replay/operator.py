"""The operator's commands to a replay, which with `--loop` runs one graph after another."""

from spectrode.engine import Graph


class Operator:
    """Passes commands to the present graph. A gate that is disarmed starts the next so too."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def move_to(self, graph: Graph) -> None:
        """Call it before `graph` runs."""
        for name, node in graph.nodes.items():
            if name in self._graph.nodes:
                # One interlock serves both, so that a `disarm` which is under way is not lost.
                node.interlock = self._graph.nodes[name].interlock
                node.interlock.stopping = False
        self._graph = graph

    def command(self, text: str) -> str:
        return self._graph.command(text, "command line")
