"""Changing a running graph, and telling whoever keeps the record."""

import json
import logging
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from spectrode.engine.config.document import parse_value
from spectrode.engine.errors import ConfigError, suggest
from spectrode.engine.runtime.stages import Stage
from spectrode.engine.settings import ARMED, is_gate
from spectrode.engine.steering import JournalEntry, JournalLabel

log = logging.getLogger("spectrode")

_LONGEST_QUOTE = 200
"""Characters of a refused command that go into the journal."""


class _Change(NamedTuple):
    node: str
    key: str
    value: Any


class StageSteering:
    """The `Steering` of a running graph."""

    def __init__(
        self, stages: Mapping[str, Stage], graph_lock: "threading.RLock", now: Callable[[], float]
    ) -> None:
        self.listeners: list[Callable[[JournalEntry], object]] = []
        self._stages = stages
        self._graph_lock = graph_lock
        self._now = now

    def command(self, text: str, origin: str) -> str:
        verb, _, argument = text.strip().partition(" ")
        argument = argument.strip()
        try:
            if verb == "note":
                self._record("note", origin, argument)
                return argument
            changes = self._changes(verb, argument)
        except ConfigError as error:
            self._refuse(origin, text, error)
            raise
        with self._graph_lock:
            done = [self.change(node, key, value, origin) for node, key, value in changes]
        return "; ".join(done)

    def _changes(self, verb: str, argument: str) -> list[_Change]:
        if verb in ("arm", "disarm"):
            gates = [name for name, stage in self._stages.items() if is_gate(stage.node.Settings)]
            if not gates:
                raise ConfigError("this graph has no trigger node.")
            chosen = [argument] if argument else gates
            return [_Change(name, ARMED, verb == "arm") for name in chosen]
        target, equals, value = argument.partition("=")
        if verb != "set" or not equals:
            raise ConfigError(
                "this is no command.\nUse arm, disarm, set ID.KEY=VALUE, or note TEXT."
            )
        name, _, key = target.strip().partition(".")
        return [_Change(name, key, parse_value(value))]

    def change(self, name: str, key: str, value: Any, origin: str) -> str:
        with self._graph_lock:
            try:
                value = self._validated(name, key, value)
            except ValueError as cause:
                error = cause if isinstance(cause, ConfigError) else ConfigError(str(cause))
                error.node = name if name in self._stages else None
                self._refuse(origin, f"set {name}.{key}={value}", error)
                raise error from None
            stage = self._stages[name]
            node = stage.node

            def apply() -> Any:
                node.settings = node.settings.model_copy(update={key: value})
                return node.settings_changed()

            as_json = json.dumps(value)
            text = f"{name}.{key} = {as_json}"
            self._record("set", origin, text, node=name, setting=key, value=as_json)
            stage.schedule(apply)
            return text

    def _validated(self, name: str, key: str, value: Any) -> Any:
        if name not in self._stages:
            raise ConfigError(f"'{name}' is no node.\n{suggest(name, self._stages, 'nodes')}")
        node = self._stages[name].node
        if key not in node.Settings.live():
            advice = suggest(key, node.Settings.live(), "settings that can")
            raise ConfigError(f"'{key}' cannot change while running.\n{advice}")
        if self._stages[name].ended:
            raise ConfigError("it has ended, and takes no change.")
        settings = node.Settings.parse({**dict(node.settings), key: value})
        node.check_settings(settings)
        return getattr(settings, key)

    def _refuse(self, origin: str, command: str, error: ConfigError) -> None:
        quoted = command.strip()[:_LONGEST_QUOTE]
        reason = " ".join(str(error).split())
        self._record("refused", origin, f"{quoted}: {reason}")

    def _record(self, label: JournalLabel, origin: str, text: str, **change: str) -> None:
        level = logging.WARNING if label == "refused" else logging.INFO
        log.log(level, "%s %s (%s)", label, text, origin)
        with self._graph_lock:
            entry = JournalEntry(time=self._now(), label=label, origin=origin, text=text, **change)
            for listener in list(self.listeners):
                listener(entry)
