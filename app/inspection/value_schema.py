"""From pydantic's schema of a value to a draft-07 schema of how a config may write it.

Pydantic describes a value as it is once it has been read. A config has more ways to write one:
`${VAR}` for anything, a number for a text, `yes` for true, a decimal comma, and a unit.
"""

from typing import Any, TypeAlias

from pydantic.json_schema import GenerateJsonSchema

from spectrode.engine import NodeSettings
from spectrode.engine.config.yaml_text import VARIABLE
from spectrode.engine.settings import WITH_UNIT

Schema: TypeAlias = dict[str, Any]

ANY_VARIABLE: Schema = {"$ref": "#/definitions/text.variable"}
_NUMBER_AS_TEXT: Schema = {"$ref": "#/definitions/text.number"}
_INTEGER_AS_TEXT: Schema = {"$ref": "#/definitions/text.integer"}
_BOOLEAN_AS_TEXT: Schema = {"$ref": "#/definitions/text.boolean"}

_PATTERNS = {
    "text.variable": VARIABLE.pattern,
    # `1,000` could be one or a thousand, so Spectrode refuses it.
    "text.number": r"^(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?$",
    "text.integer": r"^[-+]?\d+$",
    "text.boolean": "^([Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$",
}
SHARED_DEFINITIONS = {
    name: {"type": "string", "pattern": pattern} for name, pattern in _PATTERNS.items()
}
"""What the references above lead to."""

_BYTE: Schema = {"type": "integer", "minimum": 0, "maximum": 255}
_BYTES: list[Schema] = [
    _BYTE,
    {"type": "array", "items": _BYTE, "minItems": 1},
    {"type": "string", "minLength": 1},
]

_DROPPED = ("title", "description", "default", "format", "writeOnly", "discriminator", WITH_UNIT)
"""Pydantic's keywords that check nothing."""


class _Generator(GenerateJsonSchema):
    """Another package's node may have settings that JSON cannot describe. Those go unchecked."""

    ignored_warning_kinds = GenerateJsonSchema.ignored_warning_kinds | {"non-serializable-default"}

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}


def pydantic_schema(settings: type[NodeSettings], prefix: str) -> Schema:
    """Its references lead to `definitions`, under each name of its `$defs` after the `prefix`."""
    template = f"#/definitions/{prefix}{{model}}"
    return settings.model_json_schema(ref_template=template, schema_generator=_Generator)


def as_written(*schemas: Schema) -> Schema:
    """Every way to write a value that fits any of pydantic's `schemas`."""
    forms = [form for schema in schemas for form in _forms(schema)]
    return {"anyOf": [*forms, ANY_VARIABLE]}


def _forms(schema: Schema) -> list[Schema]:
    unit = {WITH_UNIT: schema[WITH_UNIT]} if WITH_UNIT in schema else {}
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [form for member in members for form in _forms(member | unit)]
    with_unit = [{"type": "string", "pattern": pattern} for pattern in unit.values()]
    plain = {key: value for key, value in schema.items() if key not in _DROPPED}
    if "enum" in schema or "const" in schema:
        return [plain]
    match schema.get("type"), schema.get("format"):
        case "string", "binary":
            return _BYTES
        case "string", "path":
            return [plain]
        case "string", _:
            return [plain, {"type": "number"}]
        case "number", _:
            return [plain, _NUMBER_AS_TEXT, *with_unit]
        case "integer", _:
            return [plain, _INTEGER_AS_TEXT, *with_unit]
        case "boolean", _:
            return [plain, _BOOLEAN_AS_TEXT]
        case "array", _:
            return [_list(plain, unit)]
        case "object", _:
            return [_mapping(plain)]
    return [plain]


def _list(schema: Schema, unit: Schema) -> Schema:
    """`unit` is added to the schema of each item."""
    converted = dict(schema)
    if "prefixItems" in schema:  # a tuple, which draft-07 writes as a list of `items`
        converted["items"] = [as_written(item | unit) for item in converted.pop("prefixItems")]
    elif "items" in schema:
        converted["items"] = as_written(schema["items"] | unit)
    return converted


def _mapping(schema: Schema) -> Schema:
    converted = dict(schema)
    if isinstance(schema.get("additionalProperties"), dict):
        converted["additionalProperties"] = as_written(schema["additionalProperties"])
    if "properties" in schema:
        converted["properties"] = {
            key: _documented(value) for key, value in schema["properties"].items()
        }
    return converted


def _documented(schema: Schema) -> Schema:
    notes = {key: schema[key] for key in ("description", "default") if schema.get(key) is not None}
    return notes | as_written(schema)
