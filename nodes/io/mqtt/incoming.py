"""What `mqtt_in` reads from a payload."""

import contextlib
import json
import time
from typing import Any, NamedTuple

_LONGEST_PAYLOAD = 4096
"""Bytes. The rest of a longer one is not read."""
_OLDEST = 2.0
"""Seconds by which `sent` may differ from this computer's clock."""
_LATEST_TIME = 1e11
"""A greater Unix time counts milliseconds, and would never expire."""


class Incoming(NamedTuple):
    label: str
    doubt: str = ""
    """Why its own times do not show it to be current; empty if they do, or if it has none."""


def unix_time() -> float:
    """The calendar's clock, which is the only one that another computer shares."""
    return time.time()


def decode(payload: bytes) -> Incoming:
    text = payload[:_LONGEST_PAYLOAD].decode("utf-8", "replace").strip()
    if text.startswith("{"):
        with contextlib.suppress(ValueError, KeyError, RecursionError):
            content = json.loads(text)
            return Incoming(str(content["label"]), _doubt_about(content))
    return Incoming(text)


def _doubt_about(content: dict[str, Any]) -> str:
    sent = content.get("sent")
    is_from_mqtt_out = "seq" in content and "time" in content  # its `expires` is stream time
    expires = None if is_from_mqtt_out else content.get("expires")
    for key, value in (("sent", sent), ("expires", expires)):
        if value is not None and not _is_a_time(value):
            return f"its `{key}` is not a number of seconds since 1970"
    now = unix_time()
    if expires is not None and now > expires:
        return f"it expired {now - expires:.1f} s ago"
    if sent is not None and now - sent > _OLDEST:
        return f"it was sent {now - sent:.1f} s ago"
    if sent is not None and sent - now > _OLDEST:
        return f"its `sent` is {sent - now:.1f} s ahead of this computer's clock"
    return ""


def _is_a_time(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value < _LATEST_TIME
