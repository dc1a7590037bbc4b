"""The settings by which `lsl_in` and `file_in` decode a trigger channel."""

from typing import ClassVar

from pydantic import Field, PositiveInt

from spectrode.engine import NodeSettings


class TriggerChannelSettings(NodeSettings):
    group: ClassVar[str] = "Trigger channel settings"

    trigger_channel: int | str | None = None
    """Events at a regular rate: the channel with the codes, by its name or its index from 0.
    If unset, the one that is called `Trigger`, `Status`, `Marker` or the like."""
    trigger_mask: PositiveInt | None = Field(None, lt=2**63)
    """The bits of that channel that count, such as `0xFF`."""
    trigger_rest: int | None = None
    """Its level between codes. It is found from the samples if unset."""
    trigger_sampled: bool | None = None
    """Whether that channel is sampled all the time, or is sent one code per event although it
    declares a rate. It is found from the samples if unset."""
