"""The head of a tape: the pipeline, its models, and the streams that fed it."""

import base64
import importlib.metadata
import platform
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from spectrode.engine import Processor, Source
from spectrode.engine.config.registry import type_name
from spectrode.engine.node import Node
from spectrode.engine.run_access import RunView
from spectrode.engine.settings import NOT_RECORDED, marked
from spectrode.engine.streams import Info, as_json, from_json
from spectrode.formats.files import check_version

FORMAT_VERSION = 3

_SECRET = re.compile(
    r"pass(word|wd|phrase)|secret|token|credential|username|(^|_)key($|_)", re.IGNORECASE
)


@dataclass(frozen=True)
class SourceFacts:
    """What a source of the recorded run was like."""

    ports: dict[str, Info]
    live: bool
    start_time: float

    @classmethod
    def of(cls, name: str, run: RunView) -> "SourceFacts":
        source = run.nodes[name]
        assert isinstance(source, Source)
        return cls(ports=dict(run.infos[name]), live=source.live, start_time=source.start_time)

    def as_json(self) -> dict[str, Any]:
        ports = {port: as_json(info) for port, info in self.ports.items()}
        return {"ports": ports, "live": self.live, "start_time": self.start_time}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "SourceFacts":
        ports = {port: from_json(info) for port, info in stored["ports"].items()}
        return cls(ports=ports, live=stored["live"], start_time=stored["start_time"])


@dataclass(frozen=True)
class Arrival:
    """A source that was missing at the start has joined the run."""

    source: str
    facts: SourceFacts
    nodes: list[str]
    """Those that joined with it."""

    def as_json(self) -> dict[str, Any]:
        return {"source": self.source, "facts": self.facts.as_json(), "nodes": self.nodes}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Arrival":
        return cls(stored["source"], SourceFacts.from_json(stored["facts"]), stored["nodes"])


@dataclass(frozen=True)
class Manifest:
    started: str
    computer: dict[str, str]
    nodes: dict[str, dict[str, Any]]
    """The config, without its secrets."""
    files: dict[str, str]
    """The models in base64, by `id.setting`."""
    sources: dict[str, SourceFacts]
    threads: dict[str, str]
    """For each processor, the worker that it ran on, or "" if inline. Version 1 does not say."""
    version: int = FORMAT_VERSION
    ports: dict[str, list[str]] = field(default_factory=dict)
    """The names of each processor's ports. Versions 1 and 2 do not say."""
    waiting: list[str] = field(default_factory=list)
    """The missing sources and the nodes that waited for them, less those that have arrived."""

    @classmethod
    def of(cls, run: RunView) -> "Manifest":
        manifest = cls(
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            computer=this_computer(),
            nodes={},
            files={},
            sources={},
            threads={},
        )
        for name in run.wiring:
            if not run.nodes[name].internal:
                manifest._add(name, run)
        return manifest

    def _add(self, name: str, run: RunView) -> None:
        node = run.nodes[name]
        self.nodes[name] = {"type": type_name(type(node).__name__), **_shareable_settings(node)}
        if inputs := run.wiring[name]:
            self.nodes[name]["input"] = {role: str(port) for role, port in inputs.items()}
        if name not in run.infos:
            self.waiting.append(name)
        if isinstance(node, Processor):
            self.threads[name] = run.workers.get(name, "")
            self.ports[name] = list(node.ports)
            for key, value in node.settings:
                if isinstance(value, Path) and value.is_file():
                    self.files[f"{name}.{key}"] = base64.b64encode(value.read_bytes()).decode()
        if isinstance(node, Source) and name in run.infos:
            self.sources[name] = SourceFacts.of(name, run)

    def note_arrivals(self, arrivals: Iterable[Arrival]) -> None:
        for arrival in arrivals:
            self.sources[arrival.source] = arrival.facts
            joined = {arrival.source, *arrival.nodes}
            self.waiting[:] = [name for name in self.waiting if name not in joined]

    def file_of(self, node: str, setting: str) -> bytes:
        """The content of the file that a processor's setting named."""
        return base64.b64decode(self.files[f"{node}.{setting}"])

    def as_json(self) -> dict[str, Any]:
        stored = {
            "format_version": self.version,
            "started": self.started,
            "computer": self.computer,
            "nodes": self.nodes,
            "files": self.files,
            "sources": {name: source.as_json() for name, source in self.sources.items()},
        }
        if self.version > 1:
            stored["threads"] = self.threads
        if self.version > 2:
            stored["ports"] = self.ports
            stored["waiting"] = self.waiting
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Manifest":
        check_version(stored["format_version"], FORMAT_VERSION)
        return cls(
            started=stored["started"],
            computer=stored["computer"],
            nodes=stored["nodes"],
            files=stored["files"],
            sources={name: SourceFacts.from_json(s) for name, s in stored["sources"].items()},
            threads=stored.get("threads", {}),
            version=stored["format_version"],
            ports=stored.get("ports", {}),
            waiting=stored.get("waiting", []),
        )


def this_computer() -> dict[str, str]:
    """What must be the same for two runs to round alike."""
    import llvmlite.binding
    from numba.core import config

    features = llvmlite.binding.get_host_cpu_features().flatten().encode()
    host_processor = f"{llvmlite.binding.get_host_cpu_name()} {zlib.crc32(features):x}"
    packages = ("spectrode", "numba", "numpy", "scipy")
    return {
        "system": platform.system(),
        "processor": config.CPU_NAME or host_processor,
        **{name: importlib.metadata.version(name) for name in packages},
    }


def _shareable_settings(node: Node) -> dict[str, Any]:
    """Without secrets. Only a processor needs what came from the environment, for its replay."""
    left_out = set(marked(node.Settings, NOT_RECORDED))
    if not isinstance(node, Processor):
        left_out |= node.from_environment
    given = node.settings.model_dump(mode="json", exclude_unset=True, exclude=left_out)
    return {
        key: value
        for key, value in given.items()
        if not _SECRET.search(key) and not isinstance(getattr(node.settings, key), SecretStr)
    }
