"""From the words of a command to the changes that it asks for."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from spectrode.engine.config.document import parse_value
from spectrode.engine.errors import ConfigError
from spectrode.engine.node import Node
from spectrode.engine.settings import ARMED, LIMIT, empty_limit, is_gate, marked

_DISARM = re.compile(r"""["']?disarm(?:\s+(?P<gate>[\w-]+))?[.!]*["']?""", re.IGNORECASE)


class Change(NamedTuple):
    node: str
    key: str
    value: Any


def split_command(text: str) -> tuple[str, str]:
    """Its verb, and the rest. An emergency stop is also understood in capitals or in quotes."""
    if near_miss := _DISARM.fullmatch(text.strip()):
        return "disarm", near_miss["gate"] or ""
    verb, _, argument = text.strip().partition(" ")
    return verb, argument.strip()


def changes_of(command: str, nodes: Mapping[str, Node]) -> list[Change]:
    """At least one, for `arm`, `disarm` or `set`. They have still to be validated."""
    verb, argument = split_command(command)
    if verb in ("arm", "disarm"):
        gates = [name for name, node in nodes.items() if is_gate(node.Settings)]
        if not gates:
            raise ConfigError("this graph has no trigger node.")
        is_for_all = not argument or (verb == "disarm" and argument.lower() == "all")
        chosen = gates if is_for_all and argument not in nodes else [argument]
        return [Change(name, ARMED, verb == "arm") for name in chosen]
    target, equals, value = argument.partition("=")
    if verb != "set" or not equals:
        raise ConfigError("this is no command.\nUse arm, disarm, set ID.KEY=VALUE, or note TEXT.")
    name, _, key = target.strip().partition(".")
    parsed = parse_value(value)
    is_empty = parsed is None and value.strip().lower() not in ("null", "~")
    if is_empty and name in nodes and key in marked(nodes[name].Settings, LIMIT):
        raise empty_limit(key)
    return [Change(name, key, parsed)]


def is_disarming(change: Change, nodes: Mapping[str, Node]) -> bool:
    """Whether it disarms a gate, in any spelling of false."""
    node = nodes.get(change.node)
    if node is None or change.key != ARMED or not is_gate(node.Settings):
        return False
    if isinstance(change.value, bool):
        return not change.value
    try:
        settings = node.Settings.parse({**dict(node.settings), ARMED: change.value})
    except ConfigError:
        return False
    return not getattr(settings, ARMED)
