"""Checks on how nodes are connected, which need no stream to be present."""

import graphlib
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from spectrode.engine.errors import ConfigError, suggest
from spectrode.engine.node import ANY_ROLE, Node, Sink, Source

Input: TypeAlias = str | Sequence[str] | Mapping[str, str] | None
Given = TypeVar("Given")

_WAY_TO = {  # by the kind that is given, and the kind that is needed
    ("spikes", "signal"): "A spike_rate or spectrogram node makes a signal of spikes.",
    ("signal", "events"): "A detector node makes events of a signal.",
}


class Port(NamedTuple):
    """One output of one node."""

    node: str
    name: str

    def __str__(self) -> str:
        return f"{self.node}.{self.name}"


Wiring: TypeAlias = Mapping[str, Mapping[str, Port]]
"""Each node's inputs by role, with the nodes in an order in which they can run."""


def input_nodes(given: object) -> list[str]:
    """The ids that an `input` names, in any of its forms."""
    references: Sequence[object]
    if isinstance(given, Mapping):
        references = list(given.values())
    else:
        references = given if isinstance(given, list | tuple) else [given]
    return [reference.partition(".")[0] for reference in references if isinstance(reference, str)]


def unused_id(wanted: str, taken: Container[str]) -> str:
    """An id for a node that a command adds: `wanted`, with a number if the user has that id."""
    name = wanted
    number = 1
    while name in taken:
        number += 1
        name = f"{wanted}-{number}"
    return name


def assign_roles(
    node_type: type[Node], given: Given | Mapping[str, Given] | None
) -> dict[str, Given]:
    """The inputs by role, with every required role filled."""
    roles = node_type.roles()
    if given is None or given in ({}, []):
        if roles and node_type.needs_input:
            raise ConfigError("it has no input.\nAdd `input:` with the id of another node.")
        return {}
    if not roles:
        raise ConfigError("a source takes no input.\nRemove `input`.", key="input")
    if list(roles) == [ANY_ROLE] and isinstance(given, str | list):  # each is named after itself
        references = [given] if isinstance(given, str) else given
        return {str(reference): cast(Given, reference) for reference in references}
    inputs = dict(given) if isinstance(given, Mapping) else {next(iter(roles)): given}
    for role in inputs:
        if role == ANY_ROLE:
            raise ConfigError("its inputs need names.\nWrite `input: {a: id, b: id}`.", key="input")
        if role not in roles and ANY_ROLE not in roles:
            advice = suggest(role, roles, "inputs")
            raise ConfigError(f"it has no input '{role}'.\n{advice}", key="input")
    for role, described in roles.items():
        if described.required and role not in inputs:
            example = ", ".join(f"{name}: id" for name in roles)
            raise ConfigError(
                f"the input '{role}' is missing.\nWrite `input: {{{example}}}`.", key="input"
            )
    return inputs


def check_kind(node_type: type[Node], role: str, kinds: frozenset[str], source: str) -> None:
    """Fail unless one of the `kinds` that `source` may give suits the role."""
    roles = node_type.roles()
    wanted = roles.get(role, roles.get(ANY_ROLE))
    if wanted is not None and not kinds & wanted.kinds:
        given = " or ".join(sorted(kinds))
        needed = " or ".join(sorted(wanted.kinds))
        advice = _WAY_TO.get((given, needed), f"Connect a node or port that gives {needed}.")
        raise ConfigError(
            f"wrong kind of input: it needs {needed}, but {source} gives {given}.\n{advice}",
            key="input",
        )


def find_port(nodes: Mapping[str, Node], reference: object) -> Port:
    """The port that `id` or `id.port` names."""
    if not isinstance(reference, str):
        raise ConfigError(
            f"input cannot be {reference!r}.\nWrite `id`, `id.port`, or `{{role: id}}`.",
            key="input",
        )
    name, _, port = reference.partition(".")
    if name not in nodes:
        advice = suggest(name, nodes, "nodes")
        raise ConfigError(f"input '{name}' is no node.\n{advice}", key="input")
    ports = nodes[name].ports
    if not ports:
        raise ConfigError(
            f"input '{name}' is a sink, and gives nothing.\nUse its input.", key="input"
        )
    if port and port not in ports:
        advice = suggest(port, ports, "ports")
        raise ConfigError(f"input '{name}' has no port '{port}'.\n{advice}", key="input")
    return Port(name, port or next(iter(ports)))


def wire(nodes: Mapping[str, Node], inputs: Mapping[str, Input]) -> Wiring:
    """Resolve each node's `input`, and check all that needs no stream."""
    wiring = {}
    for name, node in nodes.items():
        try:
            given: dict[str, Any] = assign_roles(type(node), inputs[name])
            wiring[name] = {role: find_port(nodes, source) for role, source in given.items()}
        except ConfigError as error:
            error.node = name
            raise
    needs = {name: [port.node for port in ports.values()] for name, ports in wiring.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise ConfigError(
            f"the inputs form a cycle: {' -> '.join(cycle)}.\nFeed one of them from a source.",
            node=cycle[0],
            key="input",
        ) from None
    for name in order:
        for role, port in wiring[name].items():
            try:
                kinds = nodes[port.node].ports[port.name]
                check_kind(type(nodes[name]), role, kinds, f"'{port.node}'")
            except ConfigError as error:
                error.node = name
                raise
    if not nodes:
        raise ConfigError("the graph has no nodes.\nStart with a source, such as lsl_in.")
    _check_sources(nodes)
    _check_files(nodes)
    return {name: wiring[name] for name in order}


def _check_sources(nodes: Mapping[str, Node]) -> None:
    for name, node in nodes.items():
        if isinstance(node, Source) and node.settings.thread:
            raise ConfigError(
                "thread has no meaning for a source.\nSet it on the node that is slow.",
                node=name,
                key="thread",
            )


def _check_files(nodes: Mapping[str, Node]) -> None:
    """No sink may write where another node reads or writes."""
    users: dict[Path, str] = {}
    for name in sorted(nodes, key=lambda name: isinstance(nodes[name], Sink)):
        for key, value in nodes[name].settings:
            if isinstance(value, Path):
                other = users.setdefault(value.resolve(), name)
                if other != name and key == "path" and isinstance(nodes[name], Sink):
                    raise ConfigError(
                        f"{value} is also used by '{other}'.\nWrite to another file.", name, key
                    )
