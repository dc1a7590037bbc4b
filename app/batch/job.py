"""One file through one choice of settings. A worker runs it, in a folder of its own."""

import contextlib
import json
import logging
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spectrode.app.offline import flat_out
from spectrode.app.replay_graph import files_for_streams
from spectrode.engine import ConfigError, Graph, Source
from spectrode.engine.config import build_graph, plugged_registry
from spectrode.engine.document import Document, Entry
from spectrode.engine.errors import explain
from spectrode.engine.registry import Registry
from spectrode.engine.spelling import respell
from spectrode.nodes.io.file_sink import FileSink

log = logging.getLogger("spectrode")

RESULT = "result.json"


@dataclass(frozen=True)
class Job:
    """Its paths are absolute, since a worker has its own working directory."""

    config: Path
    config_folder: Path
    working_folder: Path
    overrides: tuple[str, ...]
    file: Path

    def document(self) -> tuple[Document, Registry]:
        """The config, with the file in place of its first `file_in`'s, and `{stem}` filled in."""
        document = Document(self.config, self.config_folder).read()
        for assignment in self.overrides:
            document.override(assignment)
        registry = plugged_registry(document)
        respell(document, registry)
        entries, stem = document.entries.values(), str(self.file.with_suffix(""))
        readers = [e for e in entries if e.values.get("type") == "file_in"]
        plain = [e for e in readers if "{stem}" not in str(e.values.get("path"))]
        live = any(entry.values.get("type") == "lsl_in" for entry in entries)
        if not (readers or live):
            raise ConfigError("the config reads no file.\nGive it a file_in or an lsl_in.")
        first = [] if live else [e.values.get("path") for e in plain[:1]]
        for entry in plain:
            if entry.values.get("path") in first:
                _set(entry, "path", str(self.file))
        for entry in entries:
            for key, value in entry.values.items():
                entry.folders[key] = self.working_folder / entry.folders[key]
                if isinstance(value, str):
                    entry.values[key] = value.replace("{stem}", stem)
        return document, registry

    def graph(self, folder: Path) -> Graph:
        """Flat out, with its files written to `folder` and its other outputs closed."""
        document, registry = self.document()
        for name, entry in document.entries.items():
            if issubclass(registry.get(entry.values["type"]), FileSink):
                _set(entry, "path", str(folder / Path(document.values(name)["path"]).name))
        graph = build_graph(document, registry, files_for_streams(self.file, document, registry))
        for name, node in graph.nodes.items():
            if isinstance(node, Source):
                with graph.locating(name):
                    flat_out(name, node, None)
        return graph


def _set(entry: Entry, key: str, value: str) -> None:
    entry.values[key], entry.folders[key] = value, Path()
    entry.places.setdefault(key, entry.places[None])


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(levelname)s %(name)s: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


def failure(cause: str) -> dict[str, Any]:
    return {"status": "failed", "error": " ".join(cause.split())}


def run_job(job: Job, folder: Path) -> dict[str, Any]:
    """The job's columns of the summary. Only a job that is done leaves them in `RESULT`."""
    shutil.rmtree(folder, ignore_errors=True)  # what an earlier attempt left
    folder.mkdir(parents=True)
    began = time.perf_counter()
    with _logging_to(folder / "log.txt"):
        try:
            graph = job.graph(folder)
            graph.run()
        except Exception as error:  # one bad file must not end the others
            log.error("%s", explain(error))
            return failure(explain(error))
    metrics = {name: node.metrics for name, node in graph.nodes.items()}
    sources = [node.metrics for node in graph.nodes.values() if isinstance(node, Source)]
    result = {
        "status": "done",
        "seconds": round(time.perf_counter() - began, 3),
        "dropped": sum(m.dropped for m in metrics.values()),
        "gaps": sum(m.gaps for m in sources),
        **{f"{name}.rows": m.rows for name, m in metrics.items()},
    }
    (partial := folder / f"{RESULT}.{os.getpid()}").write_text(json.dumps(result))
    partial.replace(folder / RESULT)
    return result
