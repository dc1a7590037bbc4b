"""The node reference, made from the node classes: `spectrode nodes` and docs/nodes.md."""

import inspect
import json
import typing
from collections.abc import Iterable
from typing import Any, Literal

from spectrode.engine import NodeSettings
from spectrode.engine.config.registry import Registry
from spectrode.engine.node import ANY_ROLE, Node


def first_line(node: type[Node]) -> str:
    return (inspect.getdoc(node) or "").partition("\n")[0]


def _described(settings: Any, key: str) -> str:
    """A setting's docstring; that of a base class, where only the default was changed."""
    fields = [getattr(base, "model_fields", {}).get(key) for base in settings.__mro__]
    text = next((field.description for field in fields if field and field.description), "")
    annotation = settings.model_fields[key].annotation
    literals = [
        member
        for member in (annotation, *typing.get_args(annotation))
        if typing.get_origin(member) is Literal
    ]
    choices = [f"`{choice}`" for member in literals for choice in typing.get_args(member)]
    if not all(choice in text for choice in choices):
        text += f" One of {', '.join(choices)}."
    return " ".join(text.split())


def _settings_table(settings: Any, keys: Iterable[str]) -> list[str]:
    lines = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for key in keys:
        field = settings.model_fields[key]
        default = "required"
        if not field.is_required():
            value = field.get_default(call_default_factory=True)
            default = "" if value is None else f"`{json.dumps(value, default=str).strip(chr(34))}`"
        live = " Can change while running." if key in settings.live() else ""
        lines.append(f"| `{key}` | {default} | {_described(settings, key)}{live} |")
    return lines


def _groups(node: type[Node]) -> list[Any]:
    """The classes of settings that it shares with other nodes."""
    return [base for base in reversed(node.Settings.__mro__) if "group" in vars(base)]


def _beyond(settings: Any, bases: Iterable[Any]) -> list[str]:
    """The keys that `bases` lack, or give another default."""
    known = {key: field.default for base in bases for key, field in base.model_fields.items()}
    fields = settings.model_fields
    changed = [key for key in known if fields[key].default != known[key]]
    return [key for key in fields if key not in known] + changed


def _group_page(group: Any) -> list[str]:
    keys = _beyond(group, [NodeSettings, *reversed(group.__bases__)])
    return [f"## {group.group}", "", *_settings_table(group, keys), ""]


def node_page(name: str, node: type[Node], link_groups: bool = False) -> str:
    """One node's section, in Markdown."""
    groups = _groups(node) if link_groups else []
    own = _beyond(node.Settings, [NodeSettings, *groups])
    roles = node.roles()
    titles = {role: f"`{role}`: " if len(roles) > 1 else "" for role in roles}
    titles[ANY_ROLE] = "under names of your choice, "
    inputs = [
        titles[role]
        + " or ".join(sorted(described.kinds))
        + ("" if described.required or role == ANY_ROLE else " (optional)")
        for role, described in roles.items()
    ]
    facts = f"Python: `{node.__name__}`." + (f" Input: {'; '.join(inputs)}." if inputs else "")
    shared = [group.group.lower() for group in groups]
    links = ", ".join(f"[{title}](#{title.replace(' ', '-')})" for title in shared)
    facts += f" It takes the {links}." if links else ""
    table = _settings_table(node.Settings, own) if own else []
    return "\n".join([f"## {name}", "", inspect.getdoc(node) or "", "", facts, "", *table, ""])


def reference(registry: Registry) -> str:
    """The whole of docs/nodes.md."""
    nodes = {name: registry.get(name) for name in registry.names}
    lines = [
        "# Node reference",
        "",
        "Made from the nodes' settings by `spectrode nodes --markdown > docs/nodes.md`.",
        "Times are seconds, and frequencies hertz.",
        "",
        "| Node | Does |",
        "|---|---|",
        *(f"| [`{name}`](#{name}) | {first_line(node)} |" for name, node in nodes.items()),
        "",
        "Every node but a source also takes:",
        "",
        *_settings_table(NodeSettings, NodeSettings.model_fields),
        "",
    ]
    lines += [node_page(name, node, link_groups=True) for name, node in nodes.items()]
    groups = dict.fromkeys(group for node in nodes.values() for group in _groups(node))
    return "\n".join([*lines, *(line for group in groups for line in _group_page(group))])
