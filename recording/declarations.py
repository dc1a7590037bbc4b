"""What a node's class declares of its part in a replay, by deriving from one of these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from spectrode.formats.request import Kind


class LeftOutOfReplay:
    """A sink that only has a use in the original run, such as the one that records it."""


class OpensFromRecordedConfig:
    """A sink that `replay --outputs` opens even as a recording's own config describes it.

    Whoever made the file chose those settings, so they must not be able to name a host or a device.
    """

    @classmethod
    def settings_for_replay(cls, name: str, recorded: Mapping[str, Any]) -> dict[str, Any]:
        """The config of the node `name`, from what the recording holds of it."""
        raise NotImplementedError


class HasCorrectedPorts:
    """A processor whose ports gave wrong results in an earlier release.

    `--verify` passes over them in that release's recordings, and says so. Whatever they feed is
    still compared.
    """

    corrected_ports: ClassVar[Mapping[str, int]]
    """For each, the first format version of recordings that has the right results."""


@dataclass(frozen=True)
class WantedStream:
    """What to look for in a file. None leaves a matter open."""

    name: str | None
    kind: Kind | None
    unit: str | None
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Further settings of `file_in`, such as how to decode a trigger channel."""


class ReplaceableByFile:
    """A live source for which a stream in another program's file can stand in."""

    @classmethod
    def wanted_stream(cls, config: Mapping[str, Any]) -> WantedStream:
        """The stream that a node with this config would have read."""
        raise NotImplementedError
