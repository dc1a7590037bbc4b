"""Which jobs a batch has, and the folder by which each is known again."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from spectrode.app.batch.job import Job
from spectrode.app.running.pipelines import find_config
from spectrode.engine import ConfigError, Sink
from spectrode.engine.config.document import parse_value
from spectrode.engine.loading import build_graph


@dataclass(frozen=True)
class Planned:
    job: Job
    folder: Path
    columns: dict[str, str]
    """Its file and its swept values, as the summary shows them."""


def plan(
    config: str, files: Sequence[Path], sweeps: Sequence[str], overrides: Sequence[str], out: Path
) -> list[Planned]:
    """Each file with each combination of the swept values. A bad setting fails here."""
    path, folder = (found.absolute() for found in find_config(config))
    swept = dict(map(_sweep, sweeps))
    if len(swept) < len(sweeps):
        raise ConfigError("a setting is swept twice.\nList its values in one --sweep.")
    planned = {}
    for file, values in itertools.product(files, itertools.product(*swept.values())):
        chosen = dict(zip(swept, values, strict=True))
        sets = (*overrides, *(f"{key}={json.dumps(value)}" for key, value in chosen.items()))
        job = Job(path, folder, Path.cwd(), sets, file.absolute())
        name = f"{job.file.stem}-{_digest(job)}"
        columns = {"file": str(file), **{key: str(value) for key, value in chosen.items()}}
        planned[name] = Planned(job, out.absolute() / name, columns)
    return list(planned.values())


def _sweep(text: str) -> tuple[str, list[Any]]:
    key, _, listed = text.partition("=")
    try:
        values = parse_value(f"[{listed}]")
    except ConfigError as error:
        error.place = f"--sweep {text}"
        raise
    if "." not in key or not values:
        raise ConfigError(f"--sweep {text} sweeps nothing.\nWrite id.key=a,b,c.")
    return key.strip(), values


def _digest(job: Job) -> str:
    """Changes with whatever decides the results: settings, inputs, models, plugins, the release."""
    document, registry = job.document()
    graph = build_graph(document, registry, {})
    read = [job.file, *(document.folder / name for name in document.plugins)]
    read += [document.folder / f"{name}.py" for name in document.plugins]
    for node in graph.nodes.values():
        if not isinstance(node, Sink):
            read += [value for _, value in node.settings if isinstance(value, Path)]
    facts = {
        "release": version("spectrode"),
        "nodes": {name: document.values(name) for name in document.nodes},
        "files": [stamp for path in read for stamp in _stamps(path)],
    }
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:10]


def _stamps(path: Path) -> Iterator[tuple[object, ...]]:
    yield (path,)
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            yield file, file.stat().st_size, file.stat().st_mtime_ns
