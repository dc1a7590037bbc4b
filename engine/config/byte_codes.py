"""Reading the bytes for a device as they were written: in escapes, or in a `${VAR}`.

A single byte above 127 stays in its text as a lone surrogate, as by Python's `surrogateescape`.
"""

import logging
import re
from collections.abc import Mapping
from typing import Any

from spectrode.engine.config.document import NodeConfig, plain
from spectrode.engine.config.spelling import type_parts
from spectrode.engine.config.yaml_text import MASKED_VARIABLE, Quoted, parse_option
from spectrode.engine.settings import BYTE_CODES, BYTE_NUMBER, NodeSettings, current_name

log = logging.getLogger("spectrode")

_YAML_ESCAPE = re.compile(r"\\x([89a-fA-F][0-9a-fA-F])|\\.", re.DOTALL)
"""Any escape between double quotes. Its group is the code of a byte above 127."""
_BYTE_ESCAPE = re.compile(r"\\x([0-9a-fA-F]{2})")
_NUMBERS = rf"{BYTE_NUMBER.pattern}(,{BYTE_NUMBER.pattern})*"
_BYTE_LIST = re.compile(rf"\s*\[({_NUMBERS})\]\s*")


def read_byte_codes(
    name: str, config: NodeConfig, values: Mapping[str, Any], settings: type[NodeSettings]
) -> dict[str, Any]:
    """The node's plain `values`, with those that hold bytes read as such."""
    read = dict(values)
    for key, value in values.items():
        field = settings.model_fields.get(current_name(settings, key, values))
        if field is not None and BYTE_CODES in [*field.metadata, *type_parts(field.annotation)]:
            where = f"{config.places[key]}: node '{name}': {key}"
            read[key] = _read(config.values[key], value, where)
    return read


def _read(written: Any, value: Any, where: str) -> Any:
    if isinstance(written, Mapping):
        return {str(key): _read(item, value[str(key)], where) for key, item in written.items()}
    if not isinstance(written, str):
        return value
    if MASKED_VARIABLE.fullmatch(written):
        return _from_variable(value, isinstance(written, Quoted), where)
    if isinstance(written, Quoted) and written.source.startswith('"'):
        source = _YAML_ESCAPE.sub(_as_surrogate_escape, written.source)
        return plain(parse_option(source, where), where)
    return _unescaped(value)


def _from_variable(text: str, is_quoted: bool, where: str) -> Any:
    """Plain digits stay a text, as a box that reads the character 1 needs."""
    if listed := _BYTE_LIST.fullmatch(text):
        return listed[1].split(",")
    if not BYTE_NUMBER.fullmatch(text):
        return _unescaped(text)
    if text.strip().isdigit():
        if not is_quoted:
            log.warning(
                "%s is the text %s, and not that byte.\n"
                "Give a byte in hexadecimal, or put quotes around the variable for the text.",
                where,
                text.strip(),
            )
        return text
    return [text]


def _as_surrogate_escape(escape: re.Match[str]) -> str:
    return rf"\udc{escape[1]}" if escape[1] else escape[0]


def _unescaped(text: str) -> str:
    def byte(escape: re.Match[str]) -> str:
        return bytes.fromhex(escape[1]).decode("ascii", "surrogateescape")

    return _BYTE_ESCAPE.sub(byte, text)
