"""The monitor's page in real Chromium."""

import asyncio
import contextlib
import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from spectrode.app.monitor import static_files
from spectrode.app.monitor.server import Monitor
from spectrode.app.running.pipelines import open_config
from spectrode.engine import Graph, Signal, SignalInfo, Source
from spectrode.nodes import Comodulogram, Glm, RateMap, Select, Spectrogram, XdfOut
from support import Collected, background, eventually, running
from support.browser import (
    axes_of,
    canvas,
    chromium,
    eventually_shown,
    open_page,
    pixels,
    until_drawn,
)

MARKUP = "<b id='injected'>C3</b>"
ORANGE = [0xFF, 0xA6, 0x57]
GAP_RED = [0x5C, 0x20, 0x24]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


class Tones(Source):
    """A tone on the first channel, whose pitch the test sets, and 120 Hz on the second."""

    hertz = 40
    stalled = False

    async def open(self):
        return SignalInfo(rate=1000, channels=[MARKUP, "C4", "dead"], unit="uV")

    async def run(self, output):
        noise = np.random.default_rng(0)
        gap = False
        for first in itertools.count(0, 20):
            times = (first + np.arange(20)) / 1000
            await output.pace(times[-1], 1)
            tones = 10 * np.sin(2 * np.pi * np.outer(times, [self.hertz, 120, 0]))
            if self.stalled:
                await asyncio.sleep(0)
            else:
                samples = (tones + noise.normal(size=(20, 3))) * [1, 1, 0]
                output.send(Signal(times, samples, gap=gap))
            gap = self.stalled


def tone_graph():
    graph = Graph()
    graph.add("lfp", Tones())
    graph.add("spec", Spectrogram(window=0.5, step=0.05, half_bandwidth=3, fmax=200), "lfp")
    return graph


@contextlib.contextmanager
def serving(graph, port=0):
    monitor = Monitor("test", port=port)
    monitor.watch(graph)
    with monitor.serving(), running(graph):
        yield monitor


def until_state(page, state):
    page.wait_for_selector(f"body[data-state={state}]")


def brightest_hertz(page):
    """Where the spectrogram's newest columns are brightest, read off its own axis."""
    axes, colours = pixels(canvas(page, "spec", "spectrogram"))
    if axes is None:
        return np.nan
    green = colours[:, -20:-10, 1].mean(axis=1)
    row = np.flatnonzero(green >= green.max() - 3).mean() + 0.5
    return axes["y1"] - row / axes["h"] * (axes["y1"] - axes["y0"])


def gap_seconds(page):
    axes, colours = pixels(canvas(page, "lfp", "traces"))
    return (colours[1] == GAP_RED).all(axis=1).mean() * (axes["x1"] - axes["x0"])


def shown_seconds(page):
    axes = axes_of(canvas(page, "lfp", "traces"))
    return axes["x1"] - axes["x0"]


def first_picture(plot):
    eventually_shown(lambda: axes_of(plot))
    return pixels(plot)[1]


def until_changed(plot, picture):
    eventually_shown(lambda: not np.array_equal(pixels(plot)[1], picture))


def test_the_picture_follows_the_data_and_never_lies(browser):
    graph = tone_graph()
    source = graph.nodes["lfp"]
    with serving(graph) as monitor, open_page(browser, monitor.url) as page:
        until_state(page, "live")
        eventually_shown(lambda: abs(brightest_hertz(page) - 40) < 2)
        source.hertz = 90
        eventually_shown(lambda: abs(brightest_hertz(page) - 90) < 2)
        page.select_option("#channel", "C4")
        eventually_shown(lambda: abs(brightest_hertz(page) - 120) < 2)

        page.wait_for_selector("#findings >> text=lfp: 1 flat: dead")
        assert page.locator("#channel option").first.text_content() == MARKUP
        page.fill("#note input", MARKUP)
        page.press("#note input", "Enter")
        eventually_shown(lambda: MARKUP in page.text_content("#events"))
        assert page.locator("#injected").count() == 0

        source.stalled = True
        until_state(page, "stalled")
        assert "not live" in page.text_content("#banner")
        source.stalled = False
        until_state(page, "live")
        eventually_shown(lambda: gap_seconds(page) > 0.9)

        page.select_option("#span", "5")
        eventually_shown(lambda: shown_seconds(page) == pytest.approx(5))
        page.fill("#low", "-200")
        page.fill("#high", "-100")  # below all of the noise, so one colour fills the plot
        page.press("#high", "Tab")
        plot = canvas(page, "spec", "spectrogram")
        eventually_shown(lambda: (np.median(pixels(plot)[1][:, -20:-10], (0, 1))[:2] > 200).all())

        page.click("#pause")
        until_state(page, "paused")
        until_drawn(page)
        _, before = pixels(canvas(page, "lfp", "traces"))
        rows = source.metrics.rows
        eventually(lambda: source.metrics.rows > rows + 400)
        np.testing.assert_array_equal(pixels(canvas(page, "lfp", "traces"))[1], before)


def test_the_controls_steer_the_run_and_reach_the_recording(browser):
    graph = open_config(
        "ripple_disruption", ["lfp.speed=4", "ripple.calibration=1", "triggers=null"]
    )
    triggers = graph.add("sent", Collected(), "gate")
    decisions = graph.add("decided", Collected(), "gate.decisions")
    graph.add("recording", XdfOut(path="run.xdf"))
    with serving(graph) as monitor, open_page(browser, monitor.url) as page:
        page.wait_for_selector("#events >> text=fired")
        page.click("#arm[aria-checked=true]")
        page.wait_for_selector("#arm[aria-checked=false]")
        sent = triggers.rows
        decided = decisions.rows
        eventually(lambda: decisions.rows > decided + 2)
        assert triggers.rows == sent
        assert decisions.whole.values["reason"][-1] == "disarmed"
        page.click("#arm")
        eventually(lambda: triggers.rows > sent)

        for value, effect in (("high", "#reply >> text=cannot be"), ("4.5", "#events >> text=4.5")):
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            page.fill("input[name='ripple.level']", value)
            page.press("input[name='ripple.level']", "Enter")
            page.wait_for_selector(effect)
        assert graph.nodes["ripple"].settings.level == 4.5
        page.fill("#note input", "the rat woke up")
        page.press("#note input", "Enter")
        page.wait_for_selector("#events >> text=the rat woke up")
        assert re.search(r"Recording: [\d.]+ MB, with [\d.]+ .B free", page.text_content("aside"))
    streams, _ = pyxdf.load_xdf("run.xdf")
    assert any("the rat woke up" in str(stream["time_series"]) for stream in streams)

    with background("replay", "run.xdf", "--monitor", "--port", 0, "--loop") as replay:
        url = eventually(lambda: re.search(r"http://\S+", replay.log.read_text()))[0]
        with open_page(browser, url) as page:
            page.wait_for_selector("#events >> text=fired")


def test_the_page_reconnects_but_a_new_run_needs_its_new_token(browser):
    with contextlib.ExitStack() as first:
        monitor = first.enter_context(serving(tone_graph()))
        with open_page(browser, monitor.url) as page:
            until_state(page, "live")
            assert page.is_enabled("#note input")
            first.close()
            until_state(page, "disconnected")
            assert "not live" in page.text_content("#banner")
            with serving(tone_graph(), int(re.search(r":(\d+)/", monitor.url)[1])):
                until_state(page, "live")
                eventually_shown(lambda: abs(brightest_hertz(page) - 40) < 2)
                assert page.is_disabled("#note input")


def test_results_build_up_and_reach_a_page_that_opens_later(browser):
    overrides = ["task.speed=10", "task.chunk_samples=500", "tuning=null", "out=null"]
    graph = open_config("simulated_trials", overrides)
    graph.add("one", Select(channels=[0]), "task.lfp")
    graph.add("grid", Comodulogram(horizon=10, resamples=19, step=10), "one")
    place = {"spikes": "task.spikes", "position": "one"}
    graph.add("map", RateMap(ranges=[[-100, 100]], bin_width=20, step=20), place)
    terms = {"x": {"basis": "polynomial", "input": "position", "range": [-70, 90]}}
    graph.add("fit", Glm(terms=terms, bin_rate=20, step=20), place)
    with serving(graph) as monitor:
        eventually(lambda: graph.nodes["rates"].metrics.rows > 10)
        with open_page(browser, monitor.url) as page:
            kinds = {
                "evoked.mean": "curve",
                "rates.raster": "trials",
                "grid.strength": "map",
                "map.rate": "curve",
                "fit.rate": "curves",
                "fit.ks_plot": "curves",
            }
            plots = [canvas(page, name, kind) for name, kind in kinds.items()]
            first_pictures = [first_picture(plot) for plot in plots]
            for plot, picture in zip(plots, first_pictures, strict=True):
                until_changed(plot, picture)
            axes = axes_of(canvas(page, "fit.rate", "curves"))
            assert (axes["x0"], axes["x1"]) == (-70, 90)
            # The first unit prefers the second label, drawn in orange, from 1.2 to 0.2 s before.
            axes, colours = pixels(canvas(page, "rates.mean", "curve"))
            rows, columns = np.nonzero(np.abs(colours - ORANGE).sum(axis=2) < 60)
            top = axes["x0"] + columns[rows.argmin()] / axes["w"] * (axes["x1"] - axes["x0"])
            assert -1.25 < top < -0.15


def test_a_new_panel_is_its_own_file_and_one_line(browser, tmp_path, monkeypatch):
    static = shutil.copytree(static_files.FOLDER, tmp_path / "static")
    monkeypatch.setattr(static_files, "FOLDER", static)
    shutil.copy(Path(__file__).with_name("bars.js"), static / "panels")
    with (static / "panels" / "index.js").open("a") as index:
        index.write('export { Bars } from "./bars.js";\n')

    with serving(tone_graph()) as monitor, open_page(browser, monitor.url) as page:
        bars = canvas(page, "lfp", "bars")
        eventually_shown(
            lambda: (pixels(bars)[1] == ORANGE).all(axis=2).any()
        )  # the second channel's
        panels = page.locator("canvas").evaluate_all(
            "all => all.map(({ dataset }) => `${dataset.name} ${dataset.kind}`)"
        )
    assert panels == ["lfp traces", "spec spectrogram", "lfp bars", "spec curve", "spec overview"]
