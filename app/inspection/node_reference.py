"""The node reference, made from the node classes: `spectrode nodes` and docs/nodes.md.

A class of settings that several nodes share may name itself, in a class variable `group`. The
whole reference then lists its settings once, and each of those nodes links there.
"""

import inspect
from collections.abc import Iterable
from typing import Any

from spectrode.app.inspection.node_docs import default_in_words, first_line, kinds_in_words, meaning
from spectrode.engine import NodeSettings
from spectrode.engine.config.registry import Registry
from spectrode.engine.node import ANY_ROLE, Node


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
    lines += map(_group_page, groups)
    return "\n".join(lines)


def node_page(name: str, node: type[Node], link_groups: bool = False) -> str:
    """One node's section, in Markdown. With `link_groups`, shared settings are only linked."""
    groups = _groups(node) if link_groups else []
    facts = f"Python: `{node.__name__}`."
    if inputs := _inputs(node):
        facts += f" Input: {'; '.join(inputs)}."
    if groups:
        facts += f" It takes the {', '.join(map(_link, groups))}."
    own_keys = _keys_beyond(node.Settings, [NodeSettings, *groups])
    table = _settings_table(node.Settings, own_keys) if own_keys else []
    return "\n".join([f"## {name}", "", inspect.getdoc(node) or "", "", facts, "", *table, ""])


def _inputs(node: type[Node]) -> list[str]:
    """A few words for each role. A node's only role needs no name."""
    roles = node.roles()
    inputs = []
    for name, role in roles.items():
        text = kinds_in_words(role)
        if name == ANY_ROLE:
            inputs.append(f"under names of your choice, {text}")
            continue
        if len(roles) > 1:
            text = f"`{name}`: {text}"
        if not role.required:
            text += " (optional)"
        inputs.append(text)
    return inputs


def _groups(node: type[Node]) -> list[Any]:
    """The classes of settings that it shares with other nodes."""
    return [base for base in reversed(node.Settings.__mro__) if "group" in vars(base)]


def _link(group: Any) -> str:
    title = group.group.lower()
    return f"[{title}](#{title.replace(' ', '-')})"


def _group_page(group: Any) -> str:
    keys = _keys_beyond(group, [NodeSettings, *reversed(group.__bases__)])
    return "\n".join([f"## {group.group}", "", *_settings_table(group, keys), ""])


def _keys_beyond(settings: type[NodeSettings], bases: Iterable[type[NodeSettings]]) -> list[str]:
    """The keys that `bases` lack, and then those that they give another default."""
    inherited = {key: field.default for base in bases for key, field in base.model_fields.items()}
    fields = settings.model_fields
    added = [key for key in fields if key not in inherited]
    changed = [key for key, default in inherited.items() if fields[key].default != default]
    return added + changed


def _settings_table(settings: type[NodeSettings], keys: Iterable[str]) -> list[str]:
    lines = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for key in keys:
        field = settings.model_fields[key]
        default = "required" if field.is_required() else default_in_words(field)
        lines.append(f"| `{key}` | {default} | {meaning(settings, key)} |")
    return lines
