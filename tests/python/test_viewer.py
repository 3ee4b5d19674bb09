import base64
import re
import shlex
import shutil

import numpy as np
import pytest
from browser import Browser

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
PIXELS = """(async (url) => {
  const image = Object.assign(new Image(), {src: url});
  await image.decode();
  const context = Object.assign(document.createElement("canvas"), {width: 60, height: 40}).getContext("2d");
  context.imageSmoothingQuality = "high";
  const view = document.getElementById("viewer-view");  // `render` puts its colour key below the view.
  context.drawImage(image, 0, 0, view.width, view.height, 0, 0, 60, 40);
  return Array.from(context.getImageData(0, 0, 60, 36).data).filter((_, i) => i % 4 < 3);
})"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


def text(browser, part):
    return browser.value(f"document.getElementById('viewer-{part}').textContent")


def in_view(browser):
    return int(text(browser, "status").split()[0].replace(",", ""))


def pixels(browser, png=None):
    url = f"'data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}'" if png else \
        "document.getElementById('viewer-view').toDataURL()"
    return np.array(browser.value(f"{PIXELS}({url})"), float)


def open_line(browser, program, folder, count):
    """A line down the middle, 47 nm wide at half its height, between two corners."""
    random = np.random.default_rng(1)
    rows = np.c_[1 + np.arange(count) * 100 // count, random.normal(2000, 20, count), random.uniform(0, 4000, count),
                 random.uniform(2, 10, count).round(2), random.uniform(-300, 300, count)]
    rows[[0, -1], 1:3] = [[1, 1], [3999, 3999]]
    table = folder / "<img src=x onerror=throw>.csv"
    np.savetxt(table, rows, "%.2f", ",", header="frame,x [nm],y [nm],uncertainty [nm],z [nm]", comments="")
    program("postprocess", table, "-o", folder / "out")
    browser.open(folder / "out/report.html")
    return rows


def test_controls_change_the_view_and_render_repeats_it(browser, program, tmp_path):
    rows = open_line(browser, program, tmp_path, 5000)
    assert "<img src=x" in browser.value("document.querySelector('h1').textContent")
    assert in_view(browser) == len(rows)
    browser.type("#viewer-last", "40")
    browser.type("#viewer-uncertainty", "6")
    assert in_view(browser) == ((rows[:, 0] <= 40) & (rows[:, 3] <= 6)).sum()
    browser.click("#viewer-in")
    browser.send("Input.dispatchMouseEvent", type="mouseWheel", deltaX=0, deltaY=-500, **browser.place("#viewer-view"))
    browser.drag("#viewer-view", 0, 150)
    browser.click("#viewer-depth")
    browser.click("#viewer-contrast", 20, 20)
    browser.screenshot(tmp_path / "zoomed.png")
    command = text(browser, "command")
    assert all(word in command for word in ("gaussian", "--contrast", "--color-by z", "--frames 1:40"))
    assert 0 < int(program(*shlex.split(command)[1:], cwd=tmp_path / "out").split()[0]) == in_view(browser) < 500
    shown = pixels(browser)
    assert np.corrcoef(shown, pixels(browser, tmp_path / "out/view.png"))[0, 1] > 0.85
    browser.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path), eventsEnabled=True)
    browser.click("#viewer-save")
    browser.wait_for("Browser.downloadProgress", state="completed")
    assert np.array_equal(pixels(browser, tmp_path / "view.png"), shown)


def test_a_huge_table_is_thinned_and_a_profile_gives_the_width(browser, program, tmp_path):
    open_line(browser, program, tmp_path, 1_200_000)
    assert "of 1,200,000" in text(browser, "status")
    assert (tmp_path / "out/report.html").stat().st_size < 25e6
    browser.click("#viewer-measure")
    browser.drag("#viewer-view", -80, 80)
    browser.screenshot(tmp_path / "profile.png")
    assert float(re.search(r"([0-9.]+) nm wide", text(browser, "width"))[1]) == pytest.approx(47.1, rel=0.08)


def test_the_widefield_shows_and_the_still_picture_needs_no_script(browser, program, tmp_path):
    program("simulate", "-o", tmp_path, *"--frames 30 --molecules 40".split())
    program("localize", tmp_path / "movie.tif", "-o", tmp_path / "out")
    browser.open(tmp_path / "out/report.html")
    sharp = pixels(browser)
    browser.screenshot(tmp_path / "whole.png")
    browser.click("#viewer-widefield")
    assert 0.5 < np.corrcoef(sharp, pixels(browser))[0, 1] < 0.99
    browser.send("Emulation.setScriptExecutionDisabled", value=True)
    browser.open(tmp_path / "out/report.html")
    heights = "['#viewer', '[alt=\"Super-resolved image\"]'].map(name => document.querySelector(name).clientHeight)"
    viewer, still = browser.send("Runtime.evaluate", expression=heights, returnByValue=True)["result"]["value"]
    assert viewer == 0 and still > 100
