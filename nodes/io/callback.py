"""A sink for Python programs."""

from collections.abc import Callable
from typing import Any

from spectrode.engine import Sink
from spectrode.engine.messages import Message
from spectrode.engine.streams import Info


class Callback(Sink):
    """Calls a function with each message that has rows. Give a slow one `thread=True`.

    It takes a stream of any kind. The function is given each `Signal`, `Spikes` or `Events`, whose
    arrays are read-only, and what it returns is ignored.
    """

    info: Any
    """The description of its input, once the graph has started."""
    _function: Callable[[Any], object]

    def __init__(self, function: Callable[[Any], object], **settings: Any) -> None:
        super().__init__(**settings)
        self._function = function

    def prepare(self, stream: Info) -> None:
        self.info = stream

    def write(self, message: Message) -> None:
        self._function(message)
