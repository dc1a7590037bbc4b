"""Showing a node's settings in its constructor's signature, for editors and `help`."""

import inspect
from typing import Any

from pydantic.fields import FieldInfo

from spectrode.engine.settings import NodeSettings


class SettingsSignature:
    """A class's `__signature__`: its own `__init__`, with `**settings` written out."""

    def __get__(self, node: object, node_type: Any) -> inspect.Signature | None:
        if node is not None:
            return None  # a node that can be called has the signature of its `__call__`
        _self, *parameters = inspect.signature(node_type.__init__).parameters.values()
        own = [parameter for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD]
        if len(own) == len(parameters):
            return inspect.Signature(own)
        fields: dict[str, FieldInfo] = node_type.Settings.model_fields
        taken = {parameter.name for parameter in own}
        names = [name for name in fields if name not in taken]
        names.sort(key=lambda name: name in NodeSettings.model_fields)  # the common ones go last
        return inspect.Signature([*own, *(_keyword(name, fields[name]) for name in names)])


def _keyword(name: str, field: FieldInfo) -> inspect.Parameter:
    default = inspect.Parameter.empty
    if not field.is_required():
        default = field.get_default(call_default_factory=True)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=field.annotation
    )
