"""Real Chromium, which can look up no name."""

import base64
import contextlib
import shutil

import numpy as np
import pytest

from support import eventually

NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_FRAME_SECONDS = 0.1
"""The monitor sends nothing new sooner."""

_READ_PIXELS = """canvas => {
    const axes = canvas.axes;
    if (!axes) return [null, ""];
    const bytes = canvas.getContext("2d").getImageData(axes.x, axes.y, axes.w, axes.h).data;
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([bytes]));
    return new Promise(resolve => {
        reader.onload = () => resolve([axes, reader.result.split(",")[1]]);
    });
}"""


@contextlib.contextmanager
def chromium():
    """One window, in which `open_page` opens tabs. A window costs far more than a tab."""
    from playwright.sync_api import sync_playwright  # here, or every worker would import it

    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[NO_NAMES])
        with contextlib.closing(browser):
            window = browser.new_context(viewport={"width": 1440, "height": 900})
            window.new_page()  # or it would close with each test's tab
            yield window


@contextlib.contextmanager
def open_page(browser, url):
    """A page that must raise no error and ask for nothing beyond its server."""
    errors = []
    asked = []
    with contextlib.closing(browser.new_page()) as page:
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        yield page
    assert errors == []
    assert all(address.startswith(url.partition("?")[0]) for address in asked)


def eventually_shown(condition):
    """Like `eventually`, for a condition that asks the page."""
    return eventually(condition, every=_FRAME_SECONDS)


def until_drawn(page):
    """Wait for any drawing that is due."""
    page.evaluate("new Promise(resolve => requestAnimationFrame(resolve))")


def canvas(page, name, kind):
    return page.locator(f"canvas[data-name='{name}'][data-kind='{kind}']")


def axes_of(locator):
    """A plot's box (x, y, w, h) and its range (x0, x1, y0, y1). None until it has been drawn."""
    return locator.evaluate("canvas => canvas.axes")


def pixels(locator):
    """The axes of a plot, and the colours inside them as row x column x RGB."""
    axes, encoded = locator.evaluate(_READ_PIXELS)
    if axes is None:
        return None, np.zeros((0, 0, 3), int)
    values = np.frombuffer(base64.b64decode(encoded), np.uint8)
    return axes, values.reshape(axes["h"], axes["w"], 4)[..., :3].astype(int)
