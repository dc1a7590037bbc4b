"""Holding what a node describes and sends to the ports that it has declared."""

from collections.abc import Mapping
from typing import Any

from spectrode.engine.messages import Message, Signal
from spectrode.engine.node import Node
from spectrode.engine.streams import Info, SignalInfo


def infos_by_port(node: Node, described: Any) -> dict[str, Info]:
    """What `open` or `prepare` returned, as a description for each port."""
    default_port = next(iter(node.ports), "")
    infos = dict(described) if isinstance(described, Mapping) else {default_port: described}
    if set(infos) != set(node.ports) or not all(isinstance(info, Info) for info in infos.values()):
        raise ValueError(
            f"{type(node).__name__} must describe its ports ({', '.join(node.ports)}), "
            f"but gave {described!r}.\nReturn a SignalInfo, SpikesInfo or EventsInfo for each."
        )
    return {port: infos[port] for port in node.ports}


class PortCheck:
    """Holds the messages of one port to its description."""

    def __init__(self, info: Info) -> None:
        self._info = info
        self._empty: Message = info.empty()
        self._empty.freeze()
        self._type: Any = type(self._empty)
        self._row_shape = info.shape if isinstance(info, SignalInfo) else ()

    def __call__(self, message: Any) -> Message:
        """The message, read-only; an empty one for None."""
        if message is None:
            return self._empty.take(slice(0))
        if type(message) is not self._type:
            raise ValueError(f"sent {type(message).__name__}, but described {self._info}.")
        if self._type is Signal and message.data.shape != (len(message.times), *self._row_shape):
            raise ValueError(
                f"sent data of shape {message.data.shape} at {len(message.times)} times, "
                f"but described {self._info}."
            )
        checked: Message = message
        checked.freeze()
        return checked
