"""One node, made in each of the ways in which its settings can be named."""

import json
from pathlib import Path

from spectrode.engine import load_config
from spectrode.engine.config.registry import Registry


def from_config(node_type, settings, overrides=None):
    """The one node of a config file, after a `--set` for each of the `overrides`."""
    Path("names.yaml").write_text(json.dumps({"nodes": {"it": {"type": node_type, **settings}}}))
    assignments = [f"it.{key}={json.dumps(value)}" for key, value in (overrides or {}).items()]
    return load_config("names.yaml", assignments).nodes["it"]


def made_in_every_way(node_type, common, old, new):
    """With the `old` and the `new` names: from Python, from a config, and by `--set`."""
    nodes = []
    for names, other_names in [(old, new), (new, old)]:
        nodes.append(Registry().get(node_type)(**common, **names))
        nodes.append(from_config(node_type, common | names))
        to_be_replaced = dict.fromkeys(other_names, 99)
        nodes.append(from_config(node_type, common | to_be_replaced, overrides=names))
    return nodes
