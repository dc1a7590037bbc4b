"""Taking a config as it was meant: in any letter case, and with decimal commas."""

import re
from collections.abc import Collection, Iterator
from typing import Any, get_args

from spectrode.engine.document import Document, Entry
from spectrode.engine.errors import ConfigError, error_at
from spectrode.engine.registry import Registry

# `1,000` could be one or a thousand, so it stays an error.
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d+,\d+")


def respell(document: Document, registry: Registry) -> None:
    """Whatever is valid as it stands is left alone, and so are ids, names and labels."""
    for name, entry in document.entries.items():
        _respell_keys(name, entry, ("type", "input"))
        if (kind := _meant(entry.values.get("type"), registry.names)) not in registry.names:
            continue
        try:
            entry.values["type"], fields = kind, registry.get(kind).Settings.model_fields
        except ConfigError as error:
            raise error_at(entry.places["type"], error.message, name) from error
        _respell_keys(name, entry, fields)
        for key, value in entry.values.items():
            if key in fields and isinstance(value, str):
                allowed = list(_parts(fields[key].annotation))
                if str in allowed:
                    continue
                if float in allowed and _DECIMAL_COMMA.fullmatch(value):
                    value = value.replace(",", ".")
                entry.values[key] = _meant(value, allowed)


def _meant(word: Any, known: Collection[Any]) -> Any:
    other = isinstance(word, str) and word not in known and word.lower() in known
    return word.lower() if other else word


def _parts(annotation: Any) -> Iterator[Any]:
    """The types and the literal values that an annotation is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)


def _respell_keys(name: str, entry: Entry, known: Collection[str]) -> None:
    places, folders = dict(entry.places), dict(entry.folders)
    values: dict[str, Any] = {}
    for written, value in entry.values.items():
        key, place = _meant(written, known), places[written]
        if key in values and not place.startswith("--"):
            raise error_at(place, f"'{key}' is set twice.\nRemove one of them.", name)
        values[key], entry.places[key], entry.folders[key] = value, place, folders[written]
    entry.values = values
