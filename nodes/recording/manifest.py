"""The first entry of a tape: the pipeline, its models, and the streams that fed it."""

import base64
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from spectrode.engine import EventsInfo, Processor, SignalInfo, Source, SpikesInfo
from spectrode.engine.node import Node
from spectrode.engine.registry import type_name
from spectrode.engine.scheduler import Prepared
from spectrode.engine.streams import Info, as_json
from spectrode.nodes.recording.digests import computer

FORMAT_VERSION = 1

_SECRET = re.compile(
    r"pass(word|wd|phrase)|secret|token|credential|username|(^|_)key($|_)", re.IGNORECASE
)


def info_from(description: dict[str, Any]) -> Info:
    fields = dict(description)
    kinds: dict[str, Any] = {info.kind: info for info in (SignalInfo, SpikesInfo, EventsInfo)}
    info: Info = kinds[fields.pop("kind")](**fields)
    return info


def _settings(node: Node) -> dict[str, Any]:
    """Without secrets. Only a processor needs what came from the environment, for its replay."""
    given = node.settings.model_dump(
        mode="json", exclude_unset=True, exclude={"send", "reset", "by_label"}
    )
    return {
        key: value
        for key, value in given.items()
        if not (_SECRET.search(key) or isinstance(getattr(node.settings, key), SecretStr))
        and (isinstance(node, Processor) or key not in node.from_environment)
    }


def manifest(graph: Prepared) -> dict[str, Any]:
    nodes, files, sources = {}, {}, {}
    for name, inputs in graph.wiring.items():
        if (node := graph.nodes[name]).internal:
            continue
        nodes[name] = {"type": type_name(type(node).__name__), **_settings(node)}
        if inputs:
            nodes[name]["input"] = {role: ".".join(port) for role, port in inputs.items()}
        for key, value in node.settings:
            if isinstance(node, Processor) and isinstance(value, Path) and value.is_file():
                files[f"{name}.{key}"] = base64.b64encode(value.read_bytes()).decode()
        if isinstance(node, Source):
            ports = {port: as_json(i) for port, i in graph.infos[name].items()}
            sources[name] = {"ports": ports, "live": node.live, "start_time": node.start_time}
    return {
        "format_version": FORMAT_VERSION,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "computer": computer(),
        "nodes": nodes,
        "files": files,
        "sources": sources,
    }
