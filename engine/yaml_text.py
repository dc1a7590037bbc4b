"""From a config's bytes to YAML values, within limits."""

import logging
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from spectrode.engine.errors import ConfigError, error_at, explain

log = logging.getLogger("spectrode")

VARIABLE = re.compile(r"\$\{(\w+)\}")
# `{path: ${FILE}}` is not valid YAML, so variables wear these private-use brackets while parsed.
MASKED = re.compile("\ue000(\\w+)\ue001")

_MOST_BYTES = 2**20
_MOST_VALUES = 50_000
_MOST_DEPTH = 32


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(explain(error)) from None
    if len(content) > _MOST_BYTES:
        raise error_at(str(path), "a config is at most 1 MiB.\nCheck that this file is one.")
    wide, line = content[:2] in (b"\xff\xfe", b"\xfe\xff"), 0
    encodings = ["utf-16" if wide else "utf-8-sig"]
    if not wide and content.decode("utf-8", "ignore").isascii():  # else a bad byte is a stray one
        encodings.append("cp1252")
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            line = error.object[: error.start].count(b"\n") + 1
            continue
        if line:
            log.warning("%s: line %d is not UTF-8; reading it as Windows-1252", path.name, line)
        return text
    raise error_at(f"{path}:{line}", "this is not UTF-8 text.\nSave it as UTF-8.")


def parse(text: str, origin: str) -> Any:
    text = VARIABLE.sub("\ue000\\1\ue001", text)
    try:
        _check_limits(text)
        return YAML().load(text)
    except ConfigError as error:
        error.place = origin
        raise
    except (
        YAMLError,
        ValueError,
        TypeError,
        KeyError,
    ) as error:  # a bad date or tag is no YAMLError
        place, problem = origin, str(error)
        if isinstance(error, MarkedYAMLError) and error.problem_mark is not None:
            problem = str(error.problem).split(" with value")[0]
            if not origin.startswith("--"):
                place += f":{error.problem_mark.line + 1}"
        advice = "Check brackets, quotes and indentation (spaces, not tabs), here and just above."
        if isinstance(error, DuplicateKeyError):
            advice = "Remove or rename one of them."
        raise error_at(place, f"this is not valid YAML: {problem}.\n{advice}") from None


def _check_limits(text: str) -> None:
    """Measure the values as aliases would multiply them, without building any."""
    anchors: dict[str | None, tuple[int, int]] = {}  # the count of values, and the depth
    opened: list[tuple[str | None, int]] = []  # the anchor, and the count before it
    depths, count = [0], 0  # of what each open collection holds so far
    for event in YAML().parse(text):
        if isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, count))
            depths.append(0)
            anchors[event.anchor] = 1, _MOST_DEPTH  # an alias inside itself has no end
            count += 1
        elif isinstance(event, events.CollectionEndEvent):
            (anchor, before), depth = opened.pop(), depths.pop() + 1
            anchors[anchor], depths[-1] = (count - before, depth), max(depths[-1], depth)
        elif isinstance(event, events.AliasEvent):
            size, depth = anchors.get(event.anchor, (1, 0))
            count, depths[-1] = count + size, max(depths[-1], depth)
        elif isinstance(event, events.ScalarEvent):
            count += (size := 1 + len(event.value) // 100)
            anchors[event.anchor] = size, 0
        if count > _MOST_VALUES:
            raise ConfigError(
                f"with its aliases written out, it holds over {_MOST_VALUES:,} values.\nUse fewer."
            )
        if len(opened) + depths[-1] > _MOST_DEPTH:
            raise ConfigError(
                f"it is nested over {_MOST_DEPTH} deep.\nCheck its brackets and aliases."
            )
