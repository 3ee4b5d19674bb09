import base64
import re
import shlex
import shutil
from contextlib import closing

import numpy as np
import pytest
from chromium import Chromium
from firefox import Firefox

DRIVERS = {"chromium": Chromium, "firefox-esr": Firefox}
PIXELS = """(async (url) => {
  const image = Object.assign(new Image(), {src: url});
  await image.decode();
  const context = Object.assign(document.createElement("canvas"), {width: 60, height: 40}).getContext("2d");
  context.imageSmoothingQuality = "high";
  const view = document.getElementById("viewer-view");  // `render` puts its colour key below the view.
  context.drawImage(image, 0, 0, view.width, view.height, 0, 0, 60, 40);
  return Array.from(context.getImageData(0, 0, 60, 36).data).filter((_, i) => i % 4 < 3);
})"""
MIDDLE_LINE = """(async (url) => {
  const image = Object.assign(new Image(), {src: url});
  await image.decode();
  const context = Object.assign(document.createElement("canvas"), {width: image.width, height: 1}).getContext("2d");
  context.drawImage(image, 0, -(document.getElementById("viewer-view").height >> 1));
  return Array.from(context.getImageData(0, 0, image.width, 1).data).filter((_, i) => i % 4 == 0);
})"""


@pytest.fixture(scope="module", params=DRIVERS)
def driver(request):
    if not shutil.which(request.param):
        pytest.skip(f"{request.param} is not installed")
    return DRIVERS[request.param]


@pytest.fixture(scope="module")
def downloads(driver, tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(driver, downloads, tmp_path_factory):
    with closing(driver(tmp_path_factory.mktemp("profile"), downloads)) as browser:
        yield browser


def text(browser, part):
    return browser.value(f"document.getElementById('viewer-{part}').textContent")


def in_view(browser):
    return int(text(browser, "status").split()[0].replace(",", ""))


def url_of(png):
    """Of the viewer's own picture, without a file."""
    return f"'data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}'" if png else \
        "document.getElementById('viewer-view').toDataURL()"


def pixels(browser, png=None):
    return np.array(browser.value(f"{PIXELS}({url_of(png)})"), float)


def settle(browser):
    browser.wait_until(lambda: browser.value("document.querySelector('#viewer [aria-busy=true]') === null"))


def command(browser):
    return shlex.split(text(browser, "command"))[1:]


def view(browser):
    """Left, top, width and height in nm."""
    return [float(nm) for nm in re.search(r"--region=(\S+)", text(browser, "command"))[1].split(",")]


def open_table(browser, program, folder, columns, name="table.csv"):
    lines = [",".join("" if np.isnan(value) else f"{value:.10g}" for value in row) for row in zip(*columns.values())]
    (folder / name).write_text("\n".join([",".join(columns), *lines, ""]))
    program("postprocess", folder / name, "-o", folder / "out", "--force")
    browser.open(folder / "out/report.html")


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


def width_along(browser, length_nm):
    """The width and its error on a line through the middle of the view, or None."""
    half = length_nm / 2 * browser.value("document.getElementById('viewer-view').clientWidth") / view(browser)[2]
    browser.drag("#viewer-view", -half, half)
    found = re.search(r"([0-9.]+) nm wide.* ([0-9.]+) nm", text(browser, "width"))
    return found and (float(found[1]), float(found[2]))


def test_controls_change_the_view_and_render_repeats_it(browser, downloads, program, tmp_path):
    rows = open_line(browser, program, tmp_path, 5000)
    assert "<img src=x" in browser.value("document.querySelector('h1').textContent")
    assert in_view(browser) == len(rows)
    browser.type("#viewer-last", "40")
    browser.type("#viewer-uncertainty", "6")
    assert in_view(browser) == ((rows[:, 0] <= 40) & (rows[:, 3] <= 6)).sum()
    browser.click("#viewer-in")
    browser.scroll("#viewer-view", -500)
    browser.drag("#viewer-view", 0, 150)
    browser.click("#viewer-depth")
    browser.click("#viewer-contrast", 20, 20)
    settle(browser)
    (tmp_path / "zoomed.png").write_bytes(browser.picture())
    assert all(word in text(browser, "command") for word in ("gaussian", "--contrast", "--color-by z", "--frames 1:40"))
    for _ in range(2):
        assert 0 < int(program(*command(browser), cwd=tmp_path / "out").split()[0]) == in_view(browser) < 500
    shown = pixels(browser)
    assert np.corrcoef(shown, pixels(browser, tmp_path / "out/view.png"))[0, 1] > 0.85
    browser.click("#viewer-save")
    saved = downloads / "view.png"
    browser.wait_until(lambda: saved.exists() and b"IEND" in saved.read_bytes()[-12:])
    assert np.array_equal(pixels(browser, saved), shown)


def test_a_huge_table_is_thinned_and_a_profile_gives_the_width(browser, program, tmp_path):
    open_line(browser, program, tmp_path, 1_200_000)
    assert "of 1,200,000" in text(browser, "status")
    assert (tmp_path / "out/report.html").stat().st_size < 25e6
    browser.click("#viewer-measure")
    assert width_along(browser, 900)[0] == pytest.approx(47.1, rel=0.08)
    (tmp_path / "profile.png").write_bytes(browser.picture())


@pytest.mark.parametrize("rows_in_band", [40, 130, 400])
def test_short_profiles_of_tracks_give_the_width_within_its_error_or_none(browser, program, tmp_path, rows_in_band):
    """A filament 50 nm wide on a floor. Each molecule has three rows at one place."""
    figures = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        count = rows_in_band // 3
        x = np.where(random.random(count) < 0.8, random.normal(500, 50 / 2.355, count), random.uniform(0, 1000, count))
        x, y = np.r_[0, x, 1000], np.r_[0, random.uniform(410, 590, count), 1000]
        track = np.repeat(np.arange(len(x)), 3)
        open_table(browser, program, tmp_path, {
            "frame": 1 + np.arange(len(track)), "x [nm]": x[track], "y [nm]": y[track],
            "uncertainty [nm]": np.full(len(track), 4), "track": 1 + track})
        browser.click("#viewer-measure")
        figures += [width_along(browser, length) for length in (120, 200, 800)]
    (tmp_path / "profile.png").write_bytes(browser.picture())
    given = [figure for figure in figures if figure]
    assert all(abs(width - 50) < 3 * error for width, error in given), figures
    assert len(given) in {40: [0], 130: range(5, 10), 400: [9]}[rows_in_band], figures


def test_many_wide_spots_are_drawn_in_full_once_the_view_is_still(browser, program, tmp_path):
    count = 100_000
    x, y = np.random.default_rng(1).uniform(0, 4000, (2, count))
    open_table(browser, program, tmp_path, {"frame": np.ones(count), "x [nm]": x // 120 * 120, "y [nm]": y,
                                            "uncertainty [nm]": np.full(count, 20)})
    settle(browser)
    program(*command(browser), cwd=tmp_path / "out")
    png = (tmp_path / "out/view.png").read_bytes()
    assert int.from_bytes(png[16:20], "big") == browser.value("document.getElementById('viewer-view').width")
    drawn, rendered = (np.array(browser.value(f"{MIDDLE_LINE}({url_of(path)})"))
                       for path in (None, tmp_path / "out/view.png"))
    assert np.abs(drawn - rendered).max() < 12


def test_depths_beyond_the_bar_are_marked_and_rows_without_one_are_not_drawn(browser, program, tmp_path):
    count = 2000
    x, y, z = np.random.default_rng(1).uniform(-100, 100, (3, count))
    z[:5], z[5:12] = 800, np.nan
    open_table(browser, program, tmp_path, {"frame": np.ones(count), "x [nm]": 2000 + 9 * x, "y [nm]": 2000 + 9 * y,
                                            "z [nm]": z})
    browser.click("#viewer-depth")
    assert in_view(browser) == count - 7
    assert "7 more are not drawn" in text(browser, "status") and "lie beyond the depths" in text(browser, "status")
    browser.type("#viewer-low", "-100")
    browser.type("#viewer-high", "900")
    assert "beyond" not in text(browser, "status") and "--z-range=-100,900" in command(browser)
    assert int(program(*command(browser), cwd=tmp_path / "out").split()[0]) == count - 7


def test_tracks_are_drawn_as_lines_between_their_own_rows(browser, program, tmp_path):
    open_table(browser, program, tmp_path, {"frame": np.array([1, 1, 2, 2, 3]), "track": np.array([1, 2, 2, 1, 3]),
                                            "x [nm]": np.array([1000, 2000, 2000, 1000, 3000]),
                                            "y [nm]": np.array([1000, 1000, 3000, 3000, 1000])})

    def lines_across_the_middle():
        lit = np.array(browser.value(f"{MIDDLE_LINE}({url_of(None)})")) > 20
        return (np.diff(lit.astype(int)) > 0).sum()

    assert lines_across_the_middle() == 0
    browser.click("#viewer-tracks")
    assert "2 steps join them" in text(browser, "status")
    assert lines_across_the_middle() == 2


def test_after_going_back_the_filters_are_those_in_the_boxes(browser, program, tmp_path):
    rows = open_line(browser, program, tmp_path, 500)
    browser.type("#viewer-last", "40")
    (tmp_path / "other.html").write_text("<p>Another page")
    browser.open(tmp_path / "other.html")
    browser.back()
    last = browser.value("document.getElementById('viewer-last').valueAsNumber")
    assert in_view(browser) == (rows[:, 0] <= last).sum()


def test_precise_rows_far_from_the_origin_fill_the_first_view_and_show(browser, program, tmp_path):
    count = 1500
    x, y = np.random.default_rng(1).uniform(0, 6000, (2, count)) + [[80_000], [60_000]]
    open_table(browser, program, tmp_path, {"frame": np.ones(count), "x [nm]": x, "y [nm]": y,
                                            "uncertainty [nm]": np.full(count, 0.5)})
    settle(browser)
    (tmp_path / "first.png").write_bytes(browser.picture())
    assert in_view(browser) == count and view(browser)[3] < 7000
    # Lone pixels would give about 0.3 of 255.
    assert pixels(browser).mean() > 2


def test_the_widefield_shows_and_the_still_picture_needs_no_script(browser, driver, program, tmp_path):
    program("simulate", "-o", tmp_path, *"--frames 30 --molecules 40".split())
    program("localize", tmp_path / "movie.tif", "-o", tmp_path / "out")
    browser.open(tmp_path / "out/report.html")
    sharp = pixels(browser)
    (tmp_path / "whole.png").write_bytes(browser.picture())
    browser.click("#viewer-widefield")
    assert 0.5 < np.corrcoef(sharp, pixels(browser))[0, 1] < 0.99
    assert command(browser) == []
    (tmp_path / "profile").mkdir()
    with closing(driver(tmp_path / "profile", tmp_path, scripts=False)) as plain:
        plain.open(tmp_path / "out/report.html")
        viewer, still = plain.evaluate(
            "['#viewer', '[alt=\"Super-resolved image\"]'].map(name => document.querySelector(name).clientHeight)")
    assert viewer == 0 and still > 100
