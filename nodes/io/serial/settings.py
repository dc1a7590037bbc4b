"""The settings of `serial_out`."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from spectrode.engine import NodeSettings, Seconds
from spectrode.engine.settings import Limit, NotRecorded
from spectrode.nodes.io.serial.payloads import Bytes


class SerialSettings(NodeSettings):
    port: str
    """Such as `COM3` or `/dev/ttyUSB0`."""
    baud: PositiveInt = 115200
    """Its speed."""
    send: NotRecorded[Bytes] = Field(1, validate_default=True)
    """What to write: a byte such as `1` or `0xD5`, a list of bytes, or a text."""
    by_label: NotRecorded[dict[str, Bytes]] = Field(default_factory=dict)
    """What to write instead for certain labels."""
    pulse: Limit[Seconds[PositiveFloat | None]] = None
    """For a box that holds its level: write `reset` after this many seconds (±1 ms)."""
    reset: NotRecorded[Bytes] = Field(0, validate_default=True)
    """What ends a pulse. With `pulse`, it is also written on opening."""
    wait_after_open: Seconds[NonNegativeFloat] = 0.0
    """Seconds that the box needs each time the port is opened. An Arduino restarts for 2."""
    send_on_open: NotRecorded[Bytes | None] = None
    """What to write after that wait, to set the box up."""
