"""What a node's class says about it and its settings, for the reference and for the schema."""

import inspect
import json
import typing
from pathlib import PurePath
from typing import Any, Literal

from pydantic.fields import FieldInfo

from spectrode.engine import NodeSettings
from spectrode.engine.node import Node, Role
from spectrode.engine.settings import aliases


def first_line(node: type[Node]) -> str:
    """Its docstring's summary."""
    return (inspect.getdoc(node) or "").partition("\n")[0]


def kinds_in_words(role: Role) -> str:
    """Such as `signal or spikes`."""
    return " or ".join(sorted(role.kinds))


def meaning(settings: type[NodeSettings], key: str) -> str:
    """On one line: a setting's docstring, its choices, its alias, and whether it is live."""
    text = _docstring(settings, key)
    choices = [f"`{choice}`" for choice in _choices(settings.model_fields[key].annotation)]
    if not all(choice in text for choice in choices):
        text += f" One of {', '.join(choices)}."
    if alias := aliases(settings).get(key):
        text += f" Also `{alias.name}`."
    if key in settings.live():
        text += " Can change while running."
    return " ".join(text.split())


def _docstring(settings: type[NodeSettings], key: str) -> str:
    """That of a base class, where only the default was changed."""
    for base in settings.__mro__:
        field = getattr(base, "model_fields", {}).get(key)
        if field and field.description:
            return str(field.description)
    return ""


def _choices(annotation: Any) -> list[Any]:
    """The values of a `Literal`, also where it is one member of a union."""
    choices: list[Any] = []
    for member in (annotation, *typing.get_args(annotation)):
        if typing.get_origin(member) is Literal:
            choices += typing.get_args(member)
    return choices


def default_of(field: FieldInfo) -> Any:
    """As plain JSON values, the same on every system. None if it is required or unset."""
    if field.is_required():
        return None
    value = field.get_default(call_default_factory=True)
    return json.loads(json.dumps(value, default=_as_text), parse_constant=str)  # JSON has no inf


def _as_text(value: object) -> str:
    return value.as_posix() if isinstance(value, PurePath) else str(value)


def default_in_words(field: FieldInfo) -> str:
    """As one would write it in a config, in backticks. Empty if there is none."""
    default = default_of(field)
    if default is None:
        return ""
    unquoted = json.dumps(default).strip('"')
    return f"`{unquoted}`"
