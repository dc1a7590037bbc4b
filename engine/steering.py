"""Changing a running graph, and telling whoever keeps the record."""

import json
import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from spectrode.engine.document import parse_value
from spectrode.engine.errors import ConfigError, suggest
from spectrode.engine.stages import Stage

log = logging.getLogger("spectrode")

VERBS = ("arm", "disarm", "set", "note")


@dataclass(frozen=True)
class Entry:
    """Something that a person or a program did to the run."""

    time: float
    label: str
    """`set`, `refused` or `note`."""
    origin: str
    text: str
    node: str = ""
    setting: str = ""
    value: str = ""
    """As JSON."""


class Steering:
    """Any thread may call these. A change takes effect between two messages of its node."""

    def __init__(
        self, stages: Mapping[str, Stage], lock: "threading.RLock", now: Callable[[], float]
    ) -> None:
        self._stages, self._lock, self._now = stages, lock, now
        self.listeners: list[Callable[[Entry], object]] = []

    def command(self, text: str, origin: str) -> str:
        """Obey `arm [ID]`, `disarm [ID]`, `set ID.KEY=VALUE` or `note TEXT`. Says what it did."""
        verb, _, rest = text.strip().partition(" ")
        try:
            if verb == "note":
                return self._record("note", origin, rest.strip())
            changes = self._changes(verb, rest.strip())
        except ConfigError as error:
            self._refuse(origin, text, error)
            raise
        with self._lock:
            return "; ".join([self.change(*change, origin) for change in changes])

    def _changes(self, verb: str, rest: str) -> list[tuple[str, str, Any]]:
        if verb in ("arm", "disarm"):
            gates = [name for name, s in self._stages.items() if "armed" in s.node.Settings.live()]
            if not gates:
                raise ConfigError("this graph has no trigger node.")
            return [(name, "armed", verb == "arm") for name in ([rest] if rest else gates)]
        target, equals, value = rest.partition("=")
        if verb != "set" or not equals:
            raise ConfigError(
                "this is no command.\nUse arm, disarm, set ID.KEY=VALUE, or note TEXT."
            )
        name, _, key = target.strip().partition(".")
        return [(name, key, parse_value(value))]

    def change(self, name: str, key: str, value: Any, origin: str) -> str:
        with self._lock:
            try:
                value = self._validated(name, key, value)
            except ValueError as cause:
                error = cause if isinstance(cause, ConfigError) else ConfigError(str(cause))
                error.node = name if name in self._stages else None
                self._refuse(origin, f"set {name}.{key}={value}", error)
                raise error from None
            node, shown = self._stages[name].node, json.dumps(value)

            def apply() -> Any:
                node.settings = node.settings.model_copy(update={key: value})
                return node.settings_changed()

            done = self._record("set", origin, f"{name}.{key} = {shown}", name, key, shown)
            self._stages[name].schedule(apply)
            return done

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

    def _refuse(self, origin: str, text: str, error: ConfigError) -> None:
        self._record("refused", origin, f"{text.strip()[:200]}: {' '.join(str(error).split())}")

    def _record(self, label: str, origin: str, text: str, *change: str) -> str:
        level = logging.WARNING if label == "refused" else logging.INFO
        log.log(level, "%s %s (%s)", label, text, origin)
        with self._lock:
            entry = Entry(self._now(), label, origin, text, *change)
            for listener in list(self.listeners):
                listener(entry)
        return text
