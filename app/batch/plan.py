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

_DIGEST_LENGTH = 10


@dataclass(frozen=True)
class Planned:
    """A job, and where its results go."""

    job: Job
    folder: Path
    columns: dict[str, str]
    """Its file and its swept values, as the summary shows them."""


def plan(
    config: str, files: Sequence[Path], sweeps: Sequence[str], overrides: Sequence[str], out: Path
) -> list[Planned]:
    """Each file with each combination of the swept values. A bad setting fails here."""
    location = find_config(config)
    choices = _combinations(sweeps)
    by_folder_name = {}  # so that a file or a value that is given twice makes one job
    for file, chosen in itertools.product(files, choices):
        assignments = [f"{key}={json.dumps(value)}" for key, value in chosen.items()]
        job = Job(
            config=location.path.absolute(),
            config_folder=location.folder.absolute(),
            working_folder=Path.cwd(),
            overrides=(*overrides, *assignments),
            file=file.absolute(),
        )
        name = f"{job.file.stem}-{_digest(job)}"
        columns = {"file": str(file), **{key: str(value) for key, value in chosen.items()}}
        by_folder_name[name] = Planned(job, folder=out.absolute() / name, columns=columns)
    return list(by_folder_name.values())


def _combinations(sweeps: Sequence[str]) -> list[dict[str, Any]]:
    """Each way to give every swept `id.key` one of its values."""
    swept = dict(map(_parse_sweep, sweeps))
    if len(swept) < len(sweeps):
        raise ConfigError("a setting is swept twice.\nList its values in one --sweep.")
    return [dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values())]


def _parse_sweep(text: str) -> tuple[str, list[Any]]:
    """The setting and the values of `id.key=a,b,c`."""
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
    graph = build_graph(document, registry, ready={})
    inputs = [job.file]
    inputs += [document.folder / plugin for plugin in document.plugins]
    inputs += [document.folder / f"{plugin}.py" for plugin in document.plugins]
    for node in graph.nodes.values():
        if not isinstance(node, Sink):
            inputs += [value for _, value in node.settings if isinstance(value, Path)]
    facts = {
        "release": version("spectrode"),
        "nodes": {name: document.values(name) for name in document.nodes},
        "files": [stamp for path in inputs for stamp in _stamps(path)],
    }
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:_DIGEST_LENGTH]


def _stamps(path: Path) -> Iterator[tuple[object, ...]]:
    """The path, and then the size and the time of its file, or of each file in its folder."""
    yield (path,)
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    for file in files:
        if file.is_file():
            status = file.stat()
            yield file, status.st_size, status.st_mtime_ns
