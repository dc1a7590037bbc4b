"""`spectrode replay`: a recording through a pipeline, to watch, to verify, or to ask what if."""

import logging
import math
import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from spectrode.app.replay.graph import replay_graph
from spectrode.app.replay.integrity import audit_if_sealed, audit_unsealed, coverage
from spectrode.app.replay.operator import Operator
from spectrode.app.replay.releases import newer_ports, other_release
from spectrode.app.replay.verification import Verifier, missing_processors
from spectrode.app.replay.what_if import WhatIf
from spectrode.app.running.remote import listening
from spectrode.app.terminal.consoles import results
from spectrode.app.terminal.status import showing
from spectrode.engine import ConfigError, Graph, RunError
from spectrode.engine.config.document import Override
from spectrode.engine.config.wiring import unused_id
from spectrode.engine.runtime.process import promptness
from spectrode.formats.reading import contents, naming
from spectrode.nodes import FileIn
from spectrode.recording.audit import Audit
from spectrode.recording.manifest import Manifest, this_computer
from spectrode.recording.pages import Page
from spectrode.recording.player import Playback, Player
from spectrode.recording.tape import TapeReader, read_manifest

log = logging.getLogger("spectrode")

_LAST_EVENTS = 1.0
"""Seconds past the last step that was played, within which a what-if still counts events."""


@dataclass(frozen=True)
class Replay:
    """The command's arguments. `start` and `stop` count from the start of the recording."""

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

    @property
    def _speed(self) -> float | None:
        """Outputs are driven in real time, unless there is a speed."""
        return self.speed or (1.0 if self.outputs else None)

    @property
    def _is_unchanged(self) -> bool:
        return self.config is None and not self.overrides

    def run(self) -> None:
        if self.stop <= self.start:
            raise ConfigError("--stop is not after --start.")
        # The checksums come first, since an altered header may not even be readable.
        audit = audit_if_sealed(self.path) if self.verify and self._is_xdf else None
        manifest = self._manifest()
        if self.verify and manifest is not None and audit is None:
            audit = audit_unsealed(self.path, manifest)
        with tempfile.TemporaryDirectory() as scratch:
            graph = self._graph(manifest, Path(scratch))
            operator = Operator(graph)
            with self._obeying(operator):
                while True:
                    self._play(graph, manifest, audit)
                    if graph.interrupted or not self.loop:
                        return
                    graph = self._graph(manifest, Path(scratch))
                    operator.move_to(graph)

    @property
    def _is_xdf(self) -> bool:
        return self.path.suffix.lower() == ".xdf" and self.path.is_file()

    def _graph(self, manifest: Manifest | None, scratch: Path) -> Graph:
        return replay_graph(
            self.path,
            manifest,
            config=self.config,
            overrides=self.overrides,
            outputs=self.outputs,
            scratch=scratch,
            speed=self._speed,
            as_recorded=self.verify or self._is_unchanged,
        )

    def _obeying(self, operator: Operator) -> AbstractContextManager[None]:
        """Only a replay that drives outputs is a run that `spectrode disarm` must find."""
        if not self.outputs:
            return nullcontext()
        return listening(operator.command, f"replay of {self.path.name}")

    def _play(self, graph: Graph, manifest: Manifest | None, audit: Audit | None) -> None:
        self.watch(graph)
        if manifest is None:
            self._play_file(graph)
        elif audit is not None:
            self._verify(graph, manifest, audit)
        else:
            self._ask_what_if(graph, manifest)

    def _manifest(self) -> Manifest | None:
        """None for another program's file."""
        if self._is_xdf:
            with naming(self.path):
                if manifest := read_manifest(self.path):
                    return manifest
        contents(self.path)  # a file that cannot be read is the first thing to report
        if self.verify:
            raise ConfigError(
                f"{self.path} was not recorded by Spectrode, so it cannot be verified."
            )
        return None

    def _play_file(self, graph: Graph) -> None:
        files = {name: node for name, node in graph.nodes.items() if isinstance(node, FileIn)}
        graph.upstream_of(*files).check()
        signals = [node for node in files.values() if node.settings.kind == "signal"]
        origin = min((node.start_time for node in signals or files.values()), default=0.0)
        span = {
            "start": origin + self.start,
            "stop": None if self.stop == math.inf else origin + self.stop,
        }
        for node in files.values():
            node.settings = node.settings.model_copy(update=span)
        with showing(graph):
            graph.run()

    def _verify(self, graph: Graph, manifest: Manifest, audit: Audit) -> None:
        """Whatever comes of it, it says if another release made the recording."""
        release = other_release(manifest)
        try:
            self._compare(graph, manifest, audit)
        except (RunError, ConfigError) as error:
            if not release:
                raise
            raise RunError(
                f"{error}\n{release} A result that has been corrected since shows as a "
                "difference, so verify it with that release."
            ) from error
        if release:
            results.print(release, soft_wrap=True)

    def _compare(self, graph: Graph, manifest: Manifest, audit: Audit) -> None:
        here = this_computer()
        differing = [key for key in here if manifest.computer.get(key) != here[key]]
        if differing:
            log.info(
                "it was recorded with another %s; comparing within a tolerance",
                ", ".join(differing),
            )
        self._need_recorded_nodes(graph, manifest)
        newer = newer_ports(graph, manifest, self.path)
        verifier = Verifier(graph, manifest, exact=not differing, newer_ports=newer)
        player = self._play_tape(graph, manifest, exact=True, on_page=verifier.on_page)
        if difference := verifier.finish(player.complete):
            raise RunError(
                f"The first difference is in {difference}.\n"
                f"The recording starts at {player.origin:.4f} s."
            )
        self._need_something_verified(verifier, audit, player)
        results.print(verifier.verdict(), soft_wrap=True)
        for line in coverage(audit, player):
            results.print(line, soft_wrap=True)

    def _need_recorded_nodes(self, graph: Graph, manifest: Manifest) -> None:
        if missing := missing_processors(graph, manifest):
            cause = "a recording loads no plugin" if self.config is None else "the config lacks it"
            raise RunError(
                f"The recorded node '{missing[0]}' cannot be verified: {cause}.\n"
                "Give the config that it was recorded with."
            )

    def _need_something_verified(self, verifier: Verifier, audit: Audit, player: Player) -> None:
        if self.start and not player.has_begun:
            raise RunError(
                f"Nothing was verified: the replay ended before --start {self.start:g}.\n"
                "Give a time within the recording."
            )
        if not verifier.results and not player.played_all:
            raise RunError(
                "Nothing was verified: the replay was stopped before the first result.\n"
                "Let it run for longer."
            )
        if not verifier.results and not audit.samples:
            raise RunError(
                f"Nothing was verified: {self.path} holds no results, and no samples that can be "
                "checked.\nSee whether the recorded run received any data."
            )

    def _ask_what_if(self, graph: Graph, manifest: Manifest) -> None:
        what_if = WhatIf(graph)
        player = self._play_tape(graph, manifest, exact=self._is_unchanged, on_page=what_if.on_page)
        stop = min(self.stop, player.reached - player.origin + _LAST_EVENTS)
        for line in what_if.lines(player.origin, self.start, stop):
            results.print(line, soft_wrap=True)

    def _play_tape(
        self, graph: Graph, manifest: Manifest, exact: bool, on_page: Callable[[Page], bool]
    ) -> Player:
        targets = map(Override.of, self.overrides)
        playback = Playback(
            exact=exact,
            start=self.start,
            stop=self.stop,
            speed=self._speed,
            drives_outputs=self.outputs,
            may_cut=not self.verify,
            pinned={(target.node, target.keys[0]) for target in targets if len(target.keys) == 1},
            on_page=on_page,
        )
        player = Player(TapeReader(self.path, manifest), playback)
        graph.add(unused_id("the-recording", graph.nodes), player)
        with showing(graph, "replaying" if self._speed is None else None), promptness:
            graph.run()
        return player
