"""`spectrode nodes --schema`: a JSON Schema for configs, by which editors complete and check them.

It is draft-07, which yaml-language-server understands. That server also reads the keywords
`enumDescriptions` and `doNotSuggest`.

The schema checks each value by itself. Whether the settings suit each other, and the inputs exist,
is for `spectrode check`. It wants types, keys and choices in lower case, as the reference has them.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from spectrode.app.inspection.node_docs import (
    default_in_words,
    default_of,
    first_line,
    kinds_in_words,
    meaning,
)
from spectrode.app.inspection.value_schema import (
    ANY_VARIABLE,
    SHARED_DEFINITIONS,
    Schema,
    as_written,
    pydantic_schema,
)
from spectrode.engine import NodeSettings, Source
from spectrode.engine.config.registry import Registry
from spectrode.engine.node import ANY_ROLE, Node, Role
from spectrode.engine.settings import aliases

_PORT: Schema = {"type": "string", "minLength": 1}
"""`id` or `id.port`."""
_KNOWN_TYPE: Schema = {"$ref": "#/definitions/node.type"}


def config_schema(registry: Registry) -> Schema:
    """For configs with the node types of this `registry`."""
    nodes = {name: registry.get(name) for name in registry.names}
    definitions = {**SHARED_DEFINITIONS, "node.type": _known_types(nodes)}
    for name, node in nodes.items():
        definitions |= _node_definitions(name, node)

    has_plugins = {
        "required": ["plugins"],
        "properties": {"plugins": {"type": ["array", "string"], "minItems": 1, "minLength": 1}},
    }
    of_known_type = {"properties": {"type": {"anyOf": [_KNOWN_TYPE, ANY_VARIABLE]}}}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "description": "A Spectrode config.",
        "type": "object",
        "properties": {
            "nodes": {
                "description": "The pipeline: each node, under an id of your choice.",
                "type": "object",
                "minProperties": 1,
                "additionalProperties": _any_node(nodes),
            },
            "plugins": {
                "description": "Modules, or .py files, whose node classes become types.",
                "type": ["array", "string", "null"],
                "items": {"type": "string"},
            },
        },
        "required": ["nodes"],
        "additionalProperties": False,
        # Only running a plugin would tell which types it adds.
        "if": has_plugins,
        "else": {"properties": {"nodes": {"additionalProperties": of_known_type}}},
        "definitions": definitions,
    }


def _known_types(nodes: Mapping[str, type[Node]]) -> Schema:
    return {"enum": list(nodes), "enumDescriptions": [first_line(node) for node in nodes.values()]}


def _any_node(nodes: Mapping[str, type[Node]]) -> Schema:
    """A mapping whose `type` says which definition the rest must fit."""
    by_type = [
        {
            "if": {"type": "object", "required": ["type"], "properties": {"type": {"const": name}}},
            "then": {"$ref": f"#/definitions/{name}"},
        }
        for name in nodes
    ]
    any_type = {
        "description": "What the node does. `spectrode nodes` lists the types.",
        "anyOf": [_KNOWN_TYPE, {"type": "string"}],
    }
    return {
        "type": "object",
        "properties": {"type": any_type},
        "required": ["type"],
        "allOf": by_type,
    }


def _node_definitions(name: str, node: type[Node]) -> dict[str, Schema]:
    """The node's own, and one for each model inside its settings, such as `glm.Term`."""
    generated = pydantic_schema(node.Settings, prefix=f"{name}.")
    definitions = {
        name: {
            "properties": _properties(node, generated["properties"]),
            "additionalProperties": generated.get("additionalProperties", True),
            **_requirements(node, generated.get("required", ())),
        }
    }
    for model_name, model in generated.get("$defs", {}).items():
        definitions[f"{name}.{model_name}"] = as_written(model)
    return definitions


def _properties(node: type[Node], values: Mapping[str, Schema]) -> dict[str, Schema]:
    """Every key that it takes. `values` has pydantic's schema for each setting."""
    properties: dict[str, Schema] = {"type": {"description": first_line(node)}}
    if node.roles():
        properties["input"] = _input(node)
    for key, value in values.items():
        properties[key] = _setting(node.Settings, key, value)
    for alias, keys in _keys_by_alias(node.Settings).items():
        properties[alias] = _alias(keys, values)
    if issubclass(node, Source):  # it has these two like any node, but no use for them
        properties["thread"] = {"doNotSuggest": True, **as_written({"const": False})}
        properties["queue"]["doNotSuggest"] = True
    return properties


def _requirements(node: type[Node], required_settings: Iterable[str]) -> Schema:
    required = ["input"] if node.roles() and node.needs_input else []
    under_either_name = []
    for key in required_settings:
        if alias := aliases(node.Settings).get(key):
            under_either_name.append({"anyOf": [{"required": [key]}, {"required": [alias.name]}]})
        else:
            required.append(key)
    if under_either_name:
        return {"required": required, "allOf": under_either_name}
    return {"required": required}


def _setting(settings: type[NodeSettings], key: str, value: Schema) -> Schema:
    field = settings.model_fields.get(key)
    if field is None:  # another package's node has given it a pydantic alias
        return as_written(value)
    notes: Schema = {"description": meaning(settings, key)}
    if default := default_in_words(field):
        notes["description"] += f" Default: {default}."  # editors show only this text
        notes["default"] = default_of(field)
    return notes | as_written(value)


def _keys_by_alias(settings: type[NodeSettings]) -> dict[str, list[str]]:
    """One alias may stand for several settings."""
    keys = defaultdict(list)
    for key, alias in aliases(settings).items():
        if alias.name not in settings.model_fields:
            keys[alias.name].append(key)
    return keys


def _alias(keys: list[str], values: Mapping[str, Schema]) -> Schema:
    advice = "Use " + " or ".join(f"`{key}`" for key in keys) + " instead."
    return {
        "description": f"An older name, which still works. {advice}",
        "deprecated": True,
        "doNotSuggest": True,
        **as_written(*(values[key] for key in keys)),
    }


def _input(node: type[Node]) -> Schema:
    """The forms that `wiring.assign_roles` takes."""
    roles = node.roles()
    first, *others = roles.values()
    least = 1 if node.needs_input else 0
    forms = []
    if not any(role.required for role in others):
        forms.append(_PORT)  # it fills the first role
    forms.append(_ports_by_role(roles) | {"minProperties": least})
    if list(roles) == [ANY_ROLE]:
        forms.append({"type": "array", "items": _PORT, "minItems": least})
    if not node.needs_input:
        forms.append({"type": "null"})

    if others:
        wanted = "; ".join(f"{_title(name)}: {_wanted(role)}" for name, role in roles.items())
    else:
        wanted = kinds_in_words(first)
    return {
        "description": f"`id`, `id.port`, or a mapping from role to either. It takes {wanted}.",
        "anyOf": [*forms, ANY_VARIABLE],
    }


def _ports_by_role(roles: Mapping[str, Role]) -> Schema:
    named = {name: role for name, role in roles.items() if name != ANY_ROLE}
    return {
        "type": "object",
        "properties": {
            name: {"description": f"A node or port that gives {_wanted(role)}.", **_PORT}
            for name, role in named.items()
        },
        "required": [name for name, role in named.items() if role.required],
        "additionalProperties": _PORT if ANY_ROLE in roles else False,
    }


def _title(role_name: str) -> str:
    return "names of your choice" if role_name == ANY_ROLE else f"`{role_name}`"


def _wanted(role: Role) -> str:
    return kinds_in_words(role) + ("" if role.required else " (optional)")
