"""Changing a running graph, and telling whoever keeps the record."""

import json
import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from spectrode.engine.clock import Clock
from spectrode.engine.errors import ConfigError, suggest
from spectrode.engine.interlock import Unsent
from spectrode.engine.metrics import State
from spectrode.engine.node import Node
from spectrode.engine.run_access import RunObserver
from spectrode.engine.runtime.chores import Chores
from spectrode.engine.runtime.commands import Change, changes_of, is_disarming, split_command
from spectrode.engine.runtime.stages import Stage
from spectrode.engine.settings import ARMED
from spectrode.engine.steering import Disarming, JournalEntry, JournalLabel

log = logging.getLogger("spectrode")

_LONGEST_QUOTE = 200
"""Characters of a refused command that go into the journal."""
_LONGEST_WAIT_TO_ARM = 2.0
"""Seconds. Whoever gave the command may no longer expect it after that."""


class StageSteering:
    """The `Steering` of a running graph."""

    def __init__(
        self,
        stages: Mapping[str, Stage],
        *,
        graph_lock: "threading.RLock",
        chores: Chores,
        observers: Sequence[RunObserver],
        now: Callable[[], float],
        wall_clock: Clock,
    ) -> None:
        self.listeners: list[Callable[[JournalEntry], object]] = []
        self.last_disarming = Disarming(wall_time=-math.inf, origin="")
        self._stages = stages
        self._nodes: Mapping[str, Node] = {name: stage.node for name, stage in stages.items()}
        self._graph_lock = graph_lock
        self._chores = chores
        self._observers = observers
        self._now = now
        self._wall_clock = wall_clock
        self._disarmings: deque[tuple[str, str]] = deque()
        """Each gate whose interlock holds it already, and who asked; until the graph is free."""

    def command(self, text: str, origin: str) -> str:
        verb, argument = split_command(text)
        if verb == "note":
            self._record("note", origin, argument)
            return argument
        try:
            changes = changes_of(text, self._nodes)
        except ConfigError as error:
            self._refuse(origin, text, error)
            raise
        if all(is_disarming(change, self._nodes) for change in changes):
            return self._disarm([change.node for change in changes], origin)
        if len(changes) > 1:  # `arm` for all is for those that run
            changes = [one for one in changes if self._is_running(one.node)] or changes
        return self._make(changes, origin)

    def change(self, name: str, key: str, value: Any, origin: str) -> str:
        change = Change(name, key, value)
        if is_disarming(change, self._nodes):
            return self._disarm([name], origin)
        return self._make([change], origin)

    def hold_fire(self, text: str) -> list[str]:
        held = [one.node for one in self._arming_in(text) if is_disarming(one, self._nodes)]
        for name in held:
            self._nodes[name].interlock.disarm()
        return held

    def gates_armed_by(self, text: str) -> list[str]:
        return [one.node for one in self._arming_in(text) if not is_disarming(one, self._nodes)]

    def _arming_in(self, text: str) -> list[Change]:
        try:
            return [change for change in changes_of(text, self._nodes) if change.key == ARMED]
        except ConfigError:
            return []

    def refuse(self, text: str, origin: str, why: str) -> None:
        self._record("refused", origin, f"{text.strip()[:_LONGEST_QUOTE]}: {why}")

    def disarmed_itself(self, name: str, time: float, why: str) -> None:
        self.last_disarming = Disarming(self._wall_clock.now(), name)
        entry = JournalEntry(
            time=time,
            label="set",
            origin=name,
            text=f"{name}.{ARMED} = false, since {why}",
            node=name,
            setting=ARMED,
            value="false",
        )
        self._chores.later(partial(self._tell_listeners, entry))

    def note_unsent(self, unsent: Unsent) -> None:
        """Put a sink's report in the journal, since no gate keeps it. It never waits."""
        verdict = "may not have been sent" if unsent["uncertain"] else "was not sent"
        text = f"'{unsent['label']}' {verdict}: {unsent['why']}"
        entry = JournalEntry(time=self._now(), label="note", origin=unsent["output"], text=text)
        self._chores.later(partial(self._tell_listeners, entry))

    def keep_disarmed(self, names: Iterable[str]) -> None:
        """For nodes that are starting: carry out any `disarm` that came while they waited."""
        for name in names:
            node = self._nodes[name]
            if node.interlock.disarmed and getattr(node.settings, ARMED):
                self.change(name, ARMED, False, "before the start")

    def _is_running(self, name: str) -> bool:
        stage = self._stages[name]
        return not (stage.ended or stage.waits)

    def repeat(self, change: Change) -> None:
        """Make a recorded change. Hold the graph's lock."""
        if change.key == ARMED and self._nodes[change.node].interlock.disarmed:
            return
        self._apply(self._validated(change, "recorded"), "recorded", disarm_count=None)

    def _disarm(self, names: Sequence[str], origin: str) -> str:
        """It cannot fail, and waits for nothing."""
        for name in names:
            self._nodes[name].interlock.disarm()
        self.last_disarming = Disarming(self._wall_clock.now(), origin)
        done = []
        for name in names:
            self._disarmings.append((name, origin))
            done.append(self._outcome_of_disarming(name))
            metrics = self._nodes[name].metrics
            if metrics.state in (State.ARMED, State.DETECT_ONLY):
                metrics.state = State.DISARMED
        self._chores.now_or_later(self._finish_disarming)
        return "; ".join(done)

    def _outcome_of_disarming(self, name: str) -> str:
        stage = self._stages[name]
        if stage.ended:
            return f"{name} has ended"
        return f"{name} will start disarmed" if stage.waits else f"{name}.{ARMED} = false"

    def _finish_disarming(self) -> None:
        while self._disarmings:
            name, origin = self._disarmings.popleft()
            if self._is_running(name):
                self._apply(Change(name, ARMED, False), origin, disarm_count=None)
            elif not self._stages[name].ended:
                self._record("note", origin, self._outcome_of_disarming(name))

    def _make(self, changes: Sequence[Change], origin: str) -> str:
        disarm_counts = {
            change.node: self._nodes[change.node].interlock.disarm_count
            for change in changes
            if change.key == ARMED and change.node in self._nodes
        }
        if not self._graph_lock.acquire(timeout=_LONGEST_WAIT_TO_ARM if disarm_counts else -1):
            error = ConfigError("the graph is blocked, so it is not armed.\nTry again.")
            self._refuse(origin, "arm", error)
            raise error
        try:
            self._finish_disarming()
            for name, count in disarm_counts.items():
                if self._nodes[name].interlock.disarm_count != count:
                    error = ConfigError("a disarm came after this.", name)
                    self._refuse(origin, "arm", error)
                    raise error
            checked = [self._validated(change, origin) for change in changes]
            done = [self._apply(one, origin, disarm_counts.get(one.node)) for one in checked]
            return "; ".join(done)
        finally:
            self._graph_lock.release()

    def _apply(self, change: Change, origin: str, disarm_count: int | None) -> str:
        """With a `disarm_count`, it is an `arm` that was given at that count."""
        name, key, value = change
        stage = self._stages[name]
        node = stage.node

        def apply() -> Any:
            node.settings = node.settings.model_copy(update={key: value})
            if disarm_count is not None:
                node.interlock.release(disarm_count)
            return node.settings_changed()

        as_json = json.dumps(value)
        text = f"{name}.{key} = {as_json}"
        time = self._now()
        for observer in self._observers:
            observer.setting_changed(name, key, value)
        stage.schedule(apply)
        log.info("set %s (%s)", text, origin)
        entry = JournalEntry(
            time=time, label="set", origin=origin, text=text, node=name, setting=key, value=as_json
        )
        self._tell_listeners(entry)
        return text

    def _validated(self, change: Change, origin: str) -> Change:
        name, key, value = change
        try:
            return Change(name, key, self._checked_value(name, key, value))
        except ValueError as cause:
            error = cause if isinstance(cause, ConfigError) else ConfigError(str(cause))
            error.node = name if name in self._stages else None
            self._refuse(origin, f"set {name}.{key}={value}", error)
            raise error from None

    def _checked_value(self, name: str, key: str, value: Any) -> Any:
        if name not in self._stages:
            shown = [other for other, node in self._nodes.items() if not node.internal]
            raise ConfigError(f"'{name}' is no node.\n{suggest(name, shown, 'nodes')}")
        node = self._nodes[name]
        if key not in node.Settings.live():
            advice = suggest(key, node.Settings.live(), "settings that can")
            raise ConfigError(f"'{key}' cannot change while running.\n{advice}")
        if self._stages[name].ended:
            raise ConfigError("it has ended, and takes no change.")
        if self._stages[name].waits:
            raise ConfigError(
                "it waits for a stream, and takes no change but a disarm.\n"
                "Try again once its streams are there."
            )
        settings = node.Settings.parse({**dict(node.settings), key: value})
        node.check_settings(settings)
        return getattr(settings, key)

    def _refuse(self, origin: str, command: str, error: ConfigError) -> None:
        self.refuse(command, origin, " ".join(str(error).split()))

    def _record(self, label: JournalLabel, origin: str, text: str) -> None:
        level = logging.WARNING if label == "refused" else logging.INFO
        log.log(level, "%s %s (%s)", label, text, origin)

        def enter() -> None:
            entry = JournalEntry(time=self._now(), label=label, origin=origin, text=text)
            self._tell_listeners(entry)

        self._chores.now_or_later(enter)

    def _tell_listeners(self, entry: JournalEntry) -> None:
        for listener in list(self.listeners):
            listener(entry)
