"""Opening the config that a command names."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from spectrode.app.running.remote import listening
from spectrode.configs import shipped
from spectrode.engine import ConfigError, Graph, Source, load_config
from spectrode.engine.config.document import Document
from spectrode.engine.errors import suggest


def open_config(config: str, overrides: Iterable[str] | None = None) -> Graph:
    path, folder = find_config(config)
    return load_config(path, overrides or (), folder=folder)


def open_document(config: str) -> Document:
    return Document(*find_config(config)).read()


def find_config(config: str) -> tuple[Path, Path]:
    """A file, or else a shipped config, whose paths are then from the working directory."""
    if Path(config).is_file():
        return Path(config), Path(config).parent
    if config in shipped():
        return shipped()[config], Path()
    nearby = [str(path) for path in Path(config).parent.glob("*.y*ml")]
    advice = suggest(config, [*nearby, *shipped()], "configs at hand")
    raise ConfigError(f"{config}: there is no such file or shipped config.\n{advice}")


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
    return listening(lambda command: graph.steering.command(command, "command line"), title)


@contextlib.contextmanager
def preloading(graph: Graph) -> Iterator[None]:
    """Load the kernels and SciPy while live sources spend their seconds looking for streams."""
    over = threading.Event()

    def load() -> None:
        from spectrode.dsp.jit import DECLARED

        for kernel in list(DECLARED):
            if not over.is_set():
                _ = kernel.compiled
        if "spectrode.dsp.multitaper.tapers" in sys.modules:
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
