"""`spectrode info`: what a file holds, and how to read each part."""

import json
import math
import re
from pathlib import Path
from typing import Any

from spectrode.engine.streams import channel_names
from spectrode.formats.reading import contents, read
from spectrode.formats.stored import FormatError, Request, Stored, StoredSignal, StoredSpikes
from spectrode.nodes._shared.units import short_unit


def _facts(stored: Stored) -> dict[str, Any]:
    if isinstance(stored, StoredSignal):
        (length, count, *_), rate = stored.rows.shape, stored.rate or math.inf
        start, stop = 0.0, length / rate
        if stored.times is not None and length:
            start, stop = float(stored.times[:1][0]), float(stored.times[-1:][0]) + 1 / rate
        units = [stored.unit] if isinstance(stored.unit, str) else stored.unit
        return {
            **{"samples": length, "rate": stored.rate, "start": start, "stop": stop},
            "channels": channel_names(count, stored.channels),
            "unit": ", ".join(filter(None, dict.fromkeys(map(short_unit, units)))),
        }
    facts: dict[str, Any] = {"count": len(stored.times)}
    if len(stored.times):
        facts |= {"start": float(stored.times[0]), "stop": float(stored.times[-1])}
    if isinstance(stored, StoredSpikes):
        return facts | {"units": list(stored.names)}
    return facts | {"labels": sorted(set(stored.labels)), "values": list(stored.values)}


def _as_yaml(value: str) -> str:
    return (
        value
        if re.fullmatch(r"[A-Za-z/][\w./-]{5,}|[A-Z]+", value)
        else json.dumps(value, ensure_ascii=False)
    )


def inspect(path: Path) -> list[dict[str, Any]]:
    parts = []
    for kind, variable in contents(path):
        keys = ["type: file_in", f"path: {_as_yaml(path.as_posix())}"]
        keys += [] if kind == "signal" else [f"kind: {kind}"]
        keys += [] if variable is None else [f"variable: {_as_yaml(variable)}"]
        try:
            facts = _facts(read(path, Request(kind, variable)))
        except FormatError as error:
            problem, _, advice = str(error).removeprefix(f"{path}: ").partition("\n")
            needed = re.findall(r"`(\w+)`", advice) if advice.startswith("Give") else []
            keys += [f"{key}: {key.upper()}" for key in needed]
            facts = {"problem": f"{problem} {advice}".strip()}
            if needed == ["rate"] and kind == "signal":
                known = _facts(read(path, Request(kind, variable, 1.0)))
                facts |= {key: known[key] for key in ("samples", "channels", "unit")}
        parts.append(
            {"kind": kind, "variable": variable, **facts, "file_in": f"{{{', '.join(keys)}}}"}
        )
    return parts


def _some(names: list[str]) -> str:
    shown = [
        name if name.isprintable() and len(name) < 30 else repr(name[:30]) for name in names[:8]
    ]
    return ", ".join(shown) + (", ..." if len(names) > 8 else "")


def as_text(part: dict[str, Any]) -> str:
    words = [f"{part['samples']:,} samples"] if "samples" in part else []
    words += [f"{part['count']:,}"] if "count" in part else []
    words += [f"at {part['rate']:g} Hz"] if part.get("rate") else []
    words += [f"in {part['unit']}"] if part.get("unit") else []
    words += [f"from {part['start']:.3f} to {part['stop']:.3f} s"] if "start" in part else []
    name = f" '{part['variable']}'" if part["variable"] else ""
    lines = [f"{part['kind']}{name}: {' '.join(words)}".rstrip(": ")]
    for key in ("channels", "units", "labels", "values"):
        if part.get(key):
            lines.append(f"{key} ({len(part[key])}): {_some(part[key])}")
    lines += [part["problem"]] if "problem" in part else []
    return "\n  ".join([*lines, part["file_in"]])
