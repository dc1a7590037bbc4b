"""Taking out of a replay what waited in vain for a stream in the recorded run."""

import logging
from collections.abc import Collection

from spectrode.engine.config.document import Document
from spectrode.engine.config.wiring import input_nodes
from spectrode.recording.manifest import Manifest

log = logging.getLogger("spectrode")


def idle_nodes(manifest: Manifest, as_recorded: bool) -> list[str]:
    """The sources that never joined. A changed pipeline may mend a processor that failed to."""
    sources = [name for name in manifest.waiting if "input" not in manifest.nodes[name]]
    processors = [name for name in manifest.waiting if name in manifest.threads]
    return sources + processors if as_recorded else sources


def leave_out(document: Document, idle: Collection[str]) -> None:
    """Remove these nodes, and all that they feed."""
    removed: list[str] = []
    while going := [name for name in document.nodes if _goes(name, document, {*idle, *removed})]:
        removed += going
        for name in going:
            del document.nodes[name]
    if removed:
        log.info("left out, since they never joined the recorded run: %s", ", ".join(removed))


def _goes(name: str, document: Document, gone: set[str]) -> bool:
    feeders = input_nodes(document.nodes[name].values.get("input"))
    return not gone.isdisjoint([name, *feeders])
