"""Whether an outlet that matches a lost one comes from the same sender."""

import re
from dataclasses import dataclass

from spectrode.nodes.io.lsl.metadata import Header

_MADE_UP = re.compile(r"-?\d{15,}|.*(?=\d{0,7}[a-f])[0-9a-f]{8}.*|[0-9A-F]{8}(-[0-9A-F]{4}){3}-.*")
"""pylsl's default source id, which is a hash, or one with a UUID or a part of one."""
_HANDOVER = 0.5
"""Seconds for which an outlet may still send, once its sender has made the next."""
_LINGER = 5.0
"""Seconds for which an outlet of markers may stay open, once its sender has made the next."""


@dataclass(frozen=True, kw_only=True)
class Overlap:
    """Seconds from the making of a new outlet to the last that was known of the one in use."""

    sending: float
    open: float


def names_a_device(source_id: str) -> bool:
    """Whether it would be the same after a restart."""
    return bool(source_id) and _MADE_UP.fullmatch(source_id) is None


def objection(
    former: Header, new: Header, overlap: Overlap, *, carries_markers: bool, id_is_set: bool
) -> str | None:
    """Why the `new` outlet must be another sender's, if it must.

    `id_is_set` says that the user has asked for this source id, wherever it is.
    """
    if new.host != former.host and not id_is_set:
        return f"it is on another computer than {former.host}"
    is_same_id = bool(new.source_id) and new.source_id == former.source_id
    if is_same_id and (id_is_set or carries_markers or names_a_device(new.source_id)):
        return None
    if overlap.sending > _HANDOVER:
        return "it was there while the stream in use was sending"
    are_two_devices = names_a_device(former.source_id) and names_a_device(new.source_id)
    # A stimulus program may name the outlet of each block.
    is_left_open = names_a_device(former.source_id) and overlap.open > _LINGER
    if is_left_open if carries_markers else are_two_devices:
        return f"the stream in use had the source_id '{former.source_id}'"
    return None
