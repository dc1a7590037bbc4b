"""One seed from end to end: run its scenario, replay the recording, and have both judged."""

import asyncio
import contextlib
import functools
import importlib.metadata
import io
import logging
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from simulation.checker import Violation, check
from simulation.checker.evidence import Evidence, read_table
from simulation.history import WALL_CLOCK_AT_BOOT, History, LogLine
from simulation.machine.event_loop import EventLoop
from simulation.machine.scheduler import Hang, Scheduler
from simulation.pipeline import Config, config_of
from simulation.scenario import Scenario, draw_scenario
from simulation.standing_in import standing_in
from simulation.world import World, samples_of
from spectrode.app.replay.command import Replay
from spectrode.engine import ConfigError, Graph, RunError
from spectrode.engine.config import registry
from spectrode.engine.config.document import Document
from spectrode.engine.loading import build_graph

_START_AND_END = 30.0
"""Seconds that a run may last beyond its scenario, before it counts as hanging."""
_START_POLL = 0.005

_version = functools.cache(importlib.metadata.version)
_entry_points = functools.cache(importlib.metadata.entry_points)


@dataclass(frozen=True)
class Trial:
    evidence: Evidence
    violations: list[Violation]


def run_seed(seed: int) -> Trial:
    return run_scenario(draw_scenario(seed))


def run_scenario(scenario: Scenario) -> Trial:
    history = History(Scheduler(scenario.seed, scenario.timer_slack))
    with tempfile.TemporaryDirectory() as name, _remembering_what_is_installed():
        folder = Path(name)
        if scenario.pipeline.from_file:
            np.save(folder / "lfp.npy", samples_of(scenario, "lfp"))
        with _logging_to(_LogKeeper(history, folder)):
            run_error = _run(scenario, history, config_of(scenario.pipeline, folder))
        with _logging_to(logging.NullHandler()):
            replay_error = _verify(folder / "run.xdf")
        gates = [gate.name for gate in scenario.pipeline.gates]
        evidence = Evidence(
            scenario=scenario,
            history=history,
            tables={gate: read_table(folder / f"{gate}.decisions.csv") for gate in gates},
            journal=read_table(folder / "journal.csv"),
            run_error=run_error.replace(name, ""),
            replay_error=replay_error.replace(name, ""),
        )
    return Trial(evidence, check(evidence))


@contextlib.contextmanager
def _remembering_what_is_installed() -> Iterator[None]:
    """Reading the packages' metadata anew would take a fifth of each trial."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(importlib.metadata, "version", _version)
        patch.setattr(registry, "entry_points", _entry_points)
        yield


def _run(scenario: Scenario, history: History, config: Config) -> str:
    """Returns the error with which the run ended, if any."""
    scheduler = history.scheduler
    world = World(scenario, history)
    errors = []
    node_types = registry.Registry()
    for node in config.values():
        node_types.get(node["type"])  # loads its modules, so that `standing_in` finds them

    def main() -> None:
        graph = build_graph(Document.of(config, "simulation"), node_types, ready={})
        _start_with_the_sources(world, graph, history)
        try:
            with asyncio.Runner(loop_factory=lambda: EventLoop(scheduler)) as runner:
                runner.get_loop().run_until_complete(graph.run_async())
        except RunError as error:
            errors.append(str(error))
        history.ended = history.now

    with standing_in(world, history):
        try:
            scheduler.run(main, limit=scenario.stop + _START_AND_END)
        except Hang as hang:
            return f"it hangs: {hang}"
    return "\n".join(errors + scheduler.crashes)


def _start_with_the_sources(world: World, graph: Graph, history: History) -> None:
    scheduler = history.scheduler
    if started := graph.nodes["lfp"].timeline.started:
        history.origin = started - WALL_CLOCK_AT_BOOT
        world.start(graph)
    else:
        look_again = functools.partial(_start_with_the_sources, world, graph, history)
        scheduler.at(scheduler.now + _START_POLL, look_again)


def _verify(recording: Path) -> str:
    """`spectrode replay --verify`, outside the simulation. Returns its error, if any."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            Replay(recording, verify=True).run()
    except (RunError, ConfigError, ValueError, OSError) as error:
        return str(error)
    return ""


class _LogKeeper(logging.Handler):
    def __init__(self, history: History, folder: Path) -> None:
        super().__init__()
        self._history = history
        self._folder = str(folder)

    def emit(self, record: logging.LogRecord) -> None:
        line = LogLine(
            time=self._history.now,
            node=record.name.rpartition(".")[2],
            is_warning=record.levelno >= logging.WARNING,
            text=record.getMessage().replace(self._folder, ""),
        )
        self._history.log.append(line)


@contextlib.contextmanager
def _logging_to(handler: logging.Handler) -> Iterator[None]:
    logger = logging.getLogger("spectrode")
    handlers, level, propagate = logger.handlers, logger.level, logger.propagate
    logger.handlers = [handler]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.handlers = handlers
        logger.propagate = propagate
        logger.setLevel(level)
