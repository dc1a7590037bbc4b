"""The manual's examples run, and its references are current."""

import contextlib
import importlib
import re
import shlex
from pathlib import Path

import pytest

from spectrode.app.inspection.node_reference import reference
from spectrode.configs import shipped
from spectrode.engine.config.registry import Registry
from support import ROOT, background, eventually, spectrode
from support.lsl import unique

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_node_reference_is_current():
    assert page("nodes.md") == reference(Registry())


def test_public_names_and_shipped_configs_are_listed():
    text = page("python.md") + page("nodes.md")
    for module in map(
        importlib.import_module, ["spectrode.engine", "spectrode.nodes", "spectrode.dsp"]
    ):
        assert [name for name in module.__all__ if f"`{name}`" not in text] == []
        assert all(getattr(module, name).__name__ for name in module.__all__)
    assert [
        name for name in shipped() if f"`{name}`" not in page("commands.md") + page("trials.md")
    ] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]


def test_the_python_examples(capsys):
    for block in blocks(page("python.md"), "python"):
        exec(block, {})
    assert "(95, 2, 61)" in capsys.readouterr().out


@pytest.mark.waits
def test_the_tutorial():
    name = unique()
    text = (
        page("tutorial.md")
        .replace("name: LFP", f"name: {name}")
        .replace("--name LFP", f"--name {name}")
    )
    for block in blocks(text, "yaml"):
        if named := re.match(r"# (\S+)", block):
            Path(named[1]).write_text(block)
    with contextlib.ExitStack() as stack:
        for line in "".join(blocks(text, "sh")).splitlines():
            arguments = shlex.split(line)[1:]
            if arguments[0] == "play":
                player = stack.enter_context(background(*arguments))
                eventually(lambda player=player: "waiting" in player.log.read_text())
            else:
                spectrode(*arguments)
    offline, live = (
        [row.split(",")[1::2] for row in Path(file).read_text().splitlines()[1:]]
        for file in ("detections.csv", "live.csv")
    )
    assert len(live) >= 1
    assert all(label_and_score in offline for label_and_score in live)
