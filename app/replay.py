"""`spectrode replay`: a recording through a pipeline, to watch, to verify, or to ask what if."""

import logging
import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spectrode.app.replay_graph import replay_graph
from spectrode.app.status import showing
from spectrode.app.terminal import results
from spectrode.app.verification import Verifier, WhatIf
from spectrode.engine import ConfigError, Graph, RunError
from spectrode.engine.process import promptness
from spectrode.formats.reading import contents, naming
from spectrode.nodes import FileIn
from spectrode.nodes.recording.digests import computer
from spectrode.nodes.recording.player import Player, Playing
from spectrode.nodes.recording.tape import TapeReader, read_manifest

log = logging.getLogger("spectrode")


@dataclass(frozen=True)
class Replay:
    path: Path
    config: str | None = None
    overrides: Sequence[str] = ()
    verify: bool = False
    outputs: bool = False
    start: float = 0.0
    stop: float = math.inf
    speed: float | None = None
    loop: bool = False
    watch: Callable[[Graph], None] = lambda graph: None
    """Given each graph before it runs."""

    def run(self) -> None:
        if self.stop <= self.start:
            raise ConfigError("--stop is not after --start.")
        manifest = None
        if self.path.suffix.lower() == ".xdf" and self.path.is_file():
            with naming(self.path):
                manifest = read_manifest(self.path)
        if manifest is None:
            contents(self.path)
            if self.verify:
                raise ConfigError(
                    f"{self.path} was not recorded by Spectrode, so it cannot be verified."
                )
        with tempfile.TemporaryDirectory() as scratch:
            while True:
                speed = self.speed or (1.0 if self.outputs else None)
                graph = replay_graph(
                    self.path,
                    manifest,
                    self.config,
                    self.overrides,
                    self.outputs,
                    Path(scratch),
                    speed,
                )
                self.watch(graph)
                if manifest is None:
                    self._from_another_program(graph)
                else:
                    self._from_tape(graph, manifest, speed)
                if graph.interrupted or not self.loop:
                    return

    def _from_another_program(self, graph: Graph) -> None:
        files = {name: node for name, node in graph.nodes.items() if isinstance(node, FileIn)}
        graph.upstream_of(*files).check()
        starts = [node.start_time for node in files.values() if node.settings.kind == "signal"]
        origin = min(starts or [node.start_time for node in files.values()], default=0.0)
        span = {
            "start": origin + self.start,
            "stop": None if self.stop == math.inf else origin + self.stop,
        }
        for node in files.values():
            node.settings = node.settings.model_copy(update=span)
        with showing(graph):
            graph.run()

    def _from_tape(self, graph: Graph, manifest: dict[str, Any], speed: float | None) -> None:
        unchanged = self.config is None and not self.overrides
        differing = [
            key for key, value in computer().items() if manifest["computer"].get(key) != value
        ]
        judge = Verifier(graph, exact=not differing) if self.verify else WhatIf(graph)
        if self.verify and differing:
            log.info(
                "it was recorded with another %s; comparing within a tolerance",
                ", ".join(differing),
            )
        pinned = {assignment.partition("=")[0].strip() for assignment in self.overrides}
        playing = Playing(
            unchanged or self.verify, self.start, self.stop, speed, pinned, judge.on_page
        )
        player = graph.add("the-recording", Player(TapeReader(self.path), playing))
        with showing(graph, "replaying" if speed is None else None), promptness:
            graph.run()
        if isinstance(judge, WhatIf):
            for line in judge.lines(
                player.origin, self.start, min(self.stop, player.reached - player.origin + 1)
            ):
                results.print(line, soft_wrap=True)
            return
        if found := judge.finish(player.complete):
            raise RunError(
                f"The first difference is in {found}.\n"
                f"The recording starts at {player.origin:.4f} s."
            )
        results.print(judge.verdict(), soft_wrap=True)
        if not player.complete:
            seconds = player.reached - player.origin
            results.print(
                f"That covers {seconds:.1f} s: the replay was stopped, or the file is cut off.",
                soft_wrap=True,
            )
