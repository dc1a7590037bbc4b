"""Real Chromium, which can look up no name."""

import contextlib
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@contextlib.contextmanager
def browser_page(url, width=1440, height=900):
    """A page that must raise no error and ask for nothing beyond its server."""
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if program is None:
        assert not os.environ.get("SPECTRODE_REQUIRE_TOOLS"), "Chromium is missing"
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[NO_NAMES])
        page, errors, asked = browser.new_page(viewport={"width": width, "height": height}), [], []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        yield page
        browser.close()
    assert errors == []
    assert all(address.startswith(url.partition("?")[0]) for address in asked)


def canvas(page, name, kind):
    return page.locator(f"canvas[data-name='{name}'][data-kind='{kind}']")


def pixels(locator):
    """The axes of a plot, and the colours inside them as row x column x RGB."""
    axes, flat = locator.evaluate(
        """canvas => {
            const a = canvas.axes;
            if (!a) return [null, ""];
            const bytes = canvas.getContext("2d").getImageData(a.x, a.y, a.w, a.h).data;
            return [a, Array.from(bytes, byte => String.fromCharCode(byte + 256)).join("")];
        }"""
    )
    if axes is None:
        return None, np.zeros((0, 0, 3), int)
    values = np.frombuffer(flat.encode("utf-16-le"), "<u2").astype(int) - 256
    return axes, values.reshape(axes["h"], axes["w"], 4)[..., :3]
