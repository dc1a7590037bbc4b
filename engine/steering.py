"""How a node, or a program, changes a running graph and hears of changes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

VERBS = ("arm", "disarm", "set", "note")
"""The first words of the commands."""

JournalLabel = Literal["set", "refused", "note"]


@dataclass(frozen=True, kw_only=True)
class JournalEntry:
    """Something that a person or a program did to the run."""

    time: float
    label: JournalLabel
    origin: str
    """Who did it, such as `monitor`."""
    text: str
    node: str = ""
    """Of a change: the node's id."""
    setting: str = ""
    """Of a change: the setting's name."""
    value: str = ""
    """Of a change: the new value, as JSON."""


class Disarming(NamedTuple):
    wall_time: float
    origin: str


class Steering(Protocol):
    """Any thread may call these. A change takes effect between two messages of its node.

    Each returns what it did, in words. What it refuses raises `ConfigError`, and changes nothing.
    """

    listeners: list[Callable[[JournalEntry], object]]
    """Add a function here to be given each entry of the journal."""
    last_disarming: Disarming
    """Of any gate."""

    def command(self, text: str, origin: str) -> str:
        """Obey `arm [ID]`, `disarm [ID]`, `set ID.KEY=VALUE` or `note TEXT`."""

    def change(self, name: str, key: str, value: Any, origin: str) -> str:
        """Give the `Live` setting `key` of the node `name` another value."""

    def hold_fire(self, text: str) -> list[str]:
        """If this command disarms, hold the fire of its gates until it is given. Returns them."""

    def gates_armed_by(self, text: str) -> list[str]:
        """Those that this command would arm. It changes nothing."""

    def refuse(self, text: str, origin: str, why: str) -> None:
        """Put it in the journal that this command is not obeyed."""

    def disarmed_itself(self, name: str, time: float, why: str) -> None:
        """For a gate: put it in the journal that it has disarmed itself. It never waits."""
