"""One file through one choice of settings. A worker runs it, in a folder of its own."""

import contextlib
import json
import logging
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeAlias

from spectrode.app.running.file_sources import files_for_streams, node_types
from spectrode.app.running.flat_out import flat_out
from spectrode.engine import ConfigError, Graph, Source
from spectrode.engine.config.document import Document, NodeConfig
from spectrode.engine.config.registry import Registry
from spectrode.engine.config.spelling import respell
from spectrode.engine.errors import explain
from spectrode.engine.loading import build_graph, plugged_registry
from spectrode.nodes import FileIn
from spectrode.nodes.io.files.file_sink import FileSink
from spectrode.recording.declarations import ReplaceableByFile

log = logging.getLogger("spectrode")

RESULT_FILE = "result.json"
_STEM = "{stem}"
"""In a config, it stands for the job's file without its suffix."""

JobResult: TypeAlias = dict[str, Any]
"""A job's columns of the summary: its `Status`, and then its counters or its error."""


class Status(StrEnum):
    DONE = "done"
    FAILED = "failed"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Job:
    """A config, its overrides and one file.

    Its paths are absolute, since a worker has its own working directory.
    """

    config: Path
    config_folder: Path
    """Where the paths in the config start from."""
    working_folder: Path
    """Where the paths in the overrides start from."""
    overrides: tuple[str, ...]
    """Those of `--set`, and then one value of each `--sweep`."""
    file: Path

    def document(self) -> tuple[Document, Registry]:
        """The config, with the file in place of its first `file_in`'s, and `{stem}` filled in."""
        document = Document(self.config, self.config_folder).read()
        for assignment in self.overrides:
            document.override(assignment)
        registry = plugged_registry(document)
        respell(document, registry)
        self._put_file_in(document, registry)
        stem = str(self.file.with_suffix(""))
        for config in document.nodes.values():
            for key, value in config.values.items():
                config.folders[key] = self.working_folder / config.folders[key]
                if isinstance(value, str):
                    config.values[key] = value.replace(_STEM, stem)
        return document, registry

    def _put_file_in(self, document: Document, registry: Registry) -> None:
        """Into the first `file_in` with a fixed path, and the others that read the same file."""
        types = node_types(document, registry)
        if any(issubclass(node_type, ReplaceableByFile) for node_type in types.values()):
            return  # the file takes the place of the live streams instead
        readers = [document.nodes[name] for name in types if types[name] is FileIn]
        if not readers:
            raise ConfigError("the config reads no file.\nGive it a file_in or an lsl_in.")
        fixed = [config for config in readers if _STEM not in str(config.values.get("path"))]
        first_path = fixed[0].values.get("path") if fixed else None
        for config in fixed:
            if config.values.get("path") == first_path:
                _set_path(config, self.file)

    def graph(self, folder: Path) -> Graph:
        """Flat out, with its files written to `folder` and its other outputs closed."""
        document, registry = self.document()
        for name, node_type in node_types(document, registry).items():
            if issubclass(node_type, FileSink):
                file_name = Path(document.values(name)["path"]).name
                _set_path(document.nodes[name], folder / file_name)
        files = files_for_streams(self.file, document, registry)
        graph = build_graph(document, registry, ready=files)
        flat_out(graph)
        return graph


def _set_path(config: NodeConfig, path: Path) -> None:
    place = config.places.get("path", config.places[None])
    config.put("path", str(path), place, folder=Path())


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


def failure(cause: str) -> JobResult:
    return {"status": Status.FAILED, "error": " ".join(cause.split())}


def run_job(job: Job, folder: Path) -> JobResult:
    """Only a job that is done leaves its result in `RESULT_FILE`."""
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
    result = _success(graph, seconds=time.perf_counter() - began)
    # In one step, so that a worker that is killed leaves no half of a result.
    partial = folder / f"{RESULT_FILE}.{os.getpid()}"
    partial.write_text(json.dumps(result))
    partial.replace(folder / RESULT_FILE)
    return result


def _success(graph: Graph, seconds: float) -> JobResult:
    nodes = graph.nodes.values()
    return {
        "status": Status.DONE,
        "seconds": round(seconds, 3),
        "dropped": sum(node.metrics.dropped for node in nodes),
        "gaps": sum(node.metrics.gaps for node in nodes if isinstance(node, Source)),
        **{f"{name}.rows": node.metrics.rows for name, node in graph.nodes.items()},
    }
