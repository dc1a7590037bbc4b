"""The schema for editors takes the configs that Spectrode takes, and flags the usual mistakes."""

import io
import json
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from spectrode.app.cli import main
from spectrode.app.inspection.config_schema import config_schema
from spectrode.app.inspection.node_reference import node_page, reference
from spectrode.configs import shipped
from spectrode.engine import ConfigError, NodeSettings, Processor, SignalInfo, load_config
from spectrode.engine.config.registry import Registry
from spectrode.engine.settings import Alias, aliases
from support import ROOT

SOURCES = """
nodes:
  lfp: {type: simulator}
  cues: {type: file_in, path: cues.csv, kind: events}
"""


@pytest.fixture(scope="module")
def schema():
    return config_schema(Registry())


def problems(schema, text):
    """As an editor sees it, to which every key is a text."""
    config = json.loads(json.dumps(YAML().load(text)))
    return [error.message for error in Draft7Validator(schema).iter_errors(config)]


def load(text):
    Path("rig.yaml").write_text(text)
    return load_config("rig.yaml")


def parts(value):
    """Every mapping in it."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from parts(item)


def test_it_is_draft_7_and_every_reference_leads_somewhere(schema):
    Draft7Validator.check_schema(schema)
    for part in parts(schema):
        assert not {"$defs", "prefixItems"} & set(part)
        if "$ref" in part:
            assert list(part) == ["$ref"]  # draft 7 ignores whatever stands beside it
            assert part["$ref"].removeprefix("#/definitions/") in schema["definitions"]


def test_every_type_and_setting_is_described(schema):
    registry = Registry()
    types = schema["definitions"]["node.type"]
    assert types["enum"] == registry.names
    for name, summary in zip(types["enum"], types["enumDescriptions"], strict=True):
        node = registry.get(name)
        assert node.__doc__.startswith(summary)
        properties = schema["definitions"][name]["properties"]
        for key in node.Settings.model_fields:
            assert properties[key].get("doNotSuggest") or properties[key]["description"]
        for key, alias in aliases(node.Settings).items():
            assert f"`{key}`" in properties[alias.name]["description"]

    order = schema["definitions"]["filter"]["properties"]["order"]
    assert order["default"] == registry.get("filter").Settings.model_fields["order"].default
    assert {"type": "integer", "minimum": 1, "maximum": 12} in order["anyOf"]


@pytest.mark.parametrize("name", shipped())
def test_shipped_configs_fit(schema, name):
    assert problems(schema, shipped()[name].read_text("utf-8")) == []


def test_the_manuals_configs_fit(schema):
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    manual = "".join(page.read_text("utf-8") for page in pages)
    blocks = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    whole_configs = [block for block in blocks if re.search("^nodes:", block, re.MULTILINE)]
    assert len(whole_configs) >= 5
    for text in whole_configs:
        assert problems(schema, text) == []


@pytest.mark.parametrize(
    "node",
    [
        "{type: spectrogram, input: lfp.spikes, fmax: null}",
        "{type: spectrogram, input: {stream: lfp}, window: '0,3', nfft: '512', thread: yes}",
        "{type: '${TYPE}', input: '${INPUT}', window: '${NUMBER}'}",
        "{type: filter, input: lfp, low: '${NUMBER}', order: '${NUMBER}', design: '${DESIGN}'}",
        "{type: band_power, input: lfp, bands: {beta: ['${NUMBER}', 30]}}",
        "{type: erp, input: {signal: lfp, events: cues}, start: 0, stop: 1, labels: [1, 2]}",
        "{type: trigger, input: cues}",
        "{type: trigger, input: {events: cues, veto: cues}}",
        "{type: control, input: cues, commands: {1: arm}}",
        "{type: select, input: lfp, channels: [0, C3]}",
        "{type: serial_out, input: cues, port: COM3, send: 255, reset: [13, 10]}",
        "{type: serial_out, input: cues, port: COM3, send: go, by_label: {1: 2, a: [3], b: x}}",
        "{type: mqtt_out, input: cues, url: 'mqtt://127.0.0.1', topic: 1, password: 1234}",
        "{type: join, input: lfp}",
        "{type: join, input: [lfp, lfp.lfp]}",
        "{type: join, input: {a: lfp, b: lfp}}",
        "{type: xdf_out, path: run.xdf}",
        "{type: xdf_out, path: run.xdf, input: [lfp]}",
        "{type: glm, input: {spikes: lfp.spikes, x: lfp}, terms: {a: {basis: phase, input: x}}}",
    ],
)
def test_it_takes_what_spectrode_takes(schema, monkeypatch, node):
    variables = {"TYPE": "spectrogram", "INPUT": "lfp", "NUMBER": "4", "DESIGN": "iir"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    text = f"{SOURCES}  node: {node}"
    load(text)
    assert problems(schema, text) == []


@pytest.mark.parametrize(
    "node",
    [
        "spectrogram",
        "{input: lfp}",
        "{type: spectogram, input: lfp}",
        "{type: spectrogram}",
        "{type: spectrogram, input: lfp, windw: 0.3}",
        "{type: spectrogram, input: lfp, window: long}",
        "{type: spectrogram, input: lfp, window: 0}",
        "{type: spectrogram, input: lfp, window: '1,000'}",
        "{type: spectrogram, input: lfp, nfft: 1.5}",
        "{type: spectrogram, input: lfp, thread: perhaps}",
        "{type: spectrogram, input: [lfp]}",
        "{type: spectrogram, input: {}}",
        "{type: spectrogram, input: {signl: lfp}}",
        "{type: filter, input: lfp, low: 1, order: 13}",
        "{type: filter, input: lfp, low: 1, design: analog}",
        "{type: band_power, input: lfp}",
        "{type: band_power, input: lfp, bands: {beta: [13]}}",
        "{type: band_power, input: lfp, bands: {beta: [13, high]}}",
        "{type: classifier, input: lfp}",
        "{type: classifier, input: {scores: lfp}}",
        "{type: csv_out, input: cues, path: 1}",
        "{type: serial_out, input: cues, port: COM3, send: 256}",
        "{type: serial_out, input: cues, port: COM3, by_label: {a: []}}",
        "{type: join, input: []}",
        "{type: simulator, input: lfp}",
        "{type: simulator, thread: true}",
        "{type: glm, input: lfp.spikes, terms: {a: {basis: history, span: 1, smoth: 1}}}",
    ],
)
def test_it_flags_a_node_that_spectrode_refuses(schema, node):
    text = f"{SOURCES}  node: {node}"
    with pytest.raises(ConfigError):
        load(text)
    assert problems(schema, text)


@pytest.mark.parametrize("text", ["[]", "nodes: {}", "plugins: [a.py]", SOURCES + "plugin: a.py"])
def test_it_flags_a_wrong_top_level(schema, text):
    assert problems(schema, text)


def test_plugins_may_add_types_but_the_others_stay_checked(schema):
    foreign = SOURCES + "  node: {type: mine, input: lfp, level: 3}\n"
    assert problems(schema, foreign + "plugins: [mine.py]") == []
    assert problems(schema, foreign + "plugins: mine.py") == []
    assert problems(schema, foreign + "plugins: []")
    assert problems(schema, foreign + "  spec: {type: spectrogram}\nplugins: [mine.py]")


class Foreign(Processor):
    """Another package's node."""

    class Settings(NodeSettings):
        level: Annotated[float, Alias("height")]
        """How high."""
        count: Annotated[int, Alias("items", lambda values: "table" not in values)] = 1
        names: Annotated[list[str], Alias("items", lambda values: "table" in values)] = []  # noqa: RUF012
        table: Path = Path("tables", "a.csv")
        limit: float = math.inf
        hook: Callable[[], None] | None = None

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal


class OnlyForeign:
    names = ("foreign",)

    def get(self, name):
        return Foreign


def test_aliases_are_taken_and_marked():
    schema = config_schema(OnlyForeign())
    Draft7Validator.check_schema(schema)
    json.dumps(schema, allow_nan=False)

    def fits(settings):
        return not problems(schema, f"nodes: {{a: {{type: foreign, input: b, {settings}}}}}")

    assert fits("level: 1") and fits("height: 1")
    assert not fits("count: 1") and not fits("height: tall")
    assert fits("level: 1, items: 2") and fits("level: 1, items: [a], table: b.csv")
    items = schema["definitions"]["foreign"]["properties"]["items"]
    assert items["deprecated"]
    assert items["description"].endswith("Use `count` or `names` instead.")

    page = node_page("foreign", Foreign)
    assert "| `level` | required | How high. Also `height`. |" in page
    assert "| `table` | `tables/a.csv` |" in page


def printed_on_windows(monkeypatch, option):
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", stdout)
    monkeypatch.setattr(sys, "argv", ["spectrode", "nodes", option])
    monkeypatch.setattr("spectrode.app.cli.program.start_logging", lambda: None)
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0
    stdout.flush()
    return stdout.buffer.getvalue()


def test_a_code_page_spoils_neither_the_schema_nor_the_reference(schema, monkeypatch):
    assert json.loads(printed_on_windows(monkeypatch, "--schema").decode("ascii")) == schema
    assert printed_on_windows(monkeypatch, "--markdown") == reference(Registry()).encode("utf-8")
