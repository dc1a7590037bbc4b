"""The events that a page lists, and draws across its panels."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from spectrode.engine import Events, EventsInfo
from spectrode.engine.display import Display, Emphasis
from spectrode.engine.messages import Message
from spectrode.engine.steering import JournalEntry

_MOST_EVENTS = 100
"""In one frame."""
_LONGEST_LABEL = 200
_JOURNAL_STYLE = "journal"
"""An event's style is this, or its `Emphasis`."""


def _is_journal(info: EventsInfo) -> bool:
    """Whether its events are journal entries, though they come from a recording or a broker."""
    carried = {"time", "label", *info.values}
    return all(field.name in carried for field in fields(JournalEntry))


class EventLog:
    """Merges the events of the listed ports with the run's journal."""

    def __init__(self) -> None:
        self.journal: deque[JournalEntry] = deque(maxlen=_MOST_EVENTS)
        """The entries since the last frame."""
        self._displays: dict[str, Display] = {}

    def admit(self, name: str, info: EventsInfo, display: Display) -> bool:
        """Add a port, unless it is not to be listed."""
        if not display.listed or _is_journal(info):
            return False
        self._displays[name] = display
        return True

    def take(self, arrived: Mapping[str, Sequence[Message]]) -> list[dict[str, Any]]:
        """The latest events among the messages that have `arrived`, and the new entries."""
        found = [
            self._from_port(name, row)
            for name, messages in arrived.items()
            for message in messages
            if isinstance(message, Events)
            for row in message.rows()[-_MOST_EVENTS:]
        ]
        found += [_from_journal(self.journal.popleft()) for _ in range(len(self.journal))]
        return found[-_MOST_EVENTS:]

    def _from_port(self, name: str, row: Mapping[str, Any]) -> dict[str, Any]:
        label = str(row["label"])
        return {
            "time": row["time"],
            "label": label[:_LONGEST_LABEL],
            "source": name,
            "reason": str(row.get("reason", "")),
            "style": self._displays[name].emphasis.get(label, Emphasis.PLAIN),
        }


def _from_journal(entry: JournalEntry) -> dict[str, Any]:
    return {
        "time": entry.time,
        "label": entry.text,
        "source": entry.label,
        "reason": "",
        "style": _JOURNAL_STYLE,
    }
