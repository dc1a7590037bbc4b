"""What a command runs beside a pipeline, each for the length of a `with` block."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Callable, Iterator

from spectrode.app.running.remote import listening
from spectrode.engine import Graph, Source


@contextlib.contextmanager
def monitoring(
    wanted: bool, title: str, host: str, port: int | None
) -> Iterator[Callable[[Graph], None]]:
    """Serve the monitor, if it is `wanted`. The block hands it each graph before running that."""
    if not wanted:
        yield lambda graph: None
        return
    from spectrode.app.monitor.server import Monitor

    monitor = Monitor(title, host, port)
    with monitor.serving():
        yield monitor.watch


def steerable(graph: Graph, title: str) -> contextlib.AbstractContextManager[None]:
    """Let `spectrode arm` and its like reach the graph."""
    return listening(lambda command: graph.command(command, "command line"), title)


@contextlib.contextmanager
def preloading(graph: Graph) -> Iterator[None]:
    """Load the kernels and SciPy while live sources spend their seconds finding streams."""
    over = threading.Event()

    def load() -> None:
        from spectrode.dsp.jit import DECLARED

        for kernel in list(DECLARED):
            if not over.is_set():
                _ = kernel.compiled  # reading it compiles it, or loads it from the cache
        if "spectrode.dsp.multitaper.tapers" in sys.modules:  # it imports SciPy at its first use
            importlib.import_module("scipy.signal")

    if not any(isinstance(node, Source) and node.live for node in graph.nodes.values()):
        yield
        return
    thread = threading.Thread(target=load, name="spectrode-preload")
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
