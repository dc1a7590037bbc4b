import os
import re
import sys
from pathlib import Path

import pytest

from support import background, spectrode


@pytest.mark.waits
def test_the_demo_shows_hits():
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    output = spectrode("demo", "--duration", 11, "--no-browser", env=environment).stdout
    assert len(re.findall(r"saccade \w+ +hit", output)) >= 2
    assert re.search(r"Simulated data: \d hits, \d misses", output)
    assert not list(Path().iterdir())


@pytest.mark.waits
def test_the_demo_opens_its_page(monkeypatch):
    Path("browser.py").write_text("import sys; open('opened', 'w').write(sys.argv[1])")
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("BROWSER", f"'{sys.executable}' browser.py %s")
    with background("demo", "--duration", 1) as demo:
        assert demo.wait(150) == 0, demo.log.read_text()
    assert "Traceback" not in demo.log.read_text()
    link = Path("opened").read_text()
    assert link.startswith("http://127.0.0.1:")
    assert link in demo.log.read_text()
