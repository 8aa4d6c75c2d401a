"""The report, used with a mouse in headless Chromium."""

import csv
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import epsga
from tests.epsga.results.samples import LABELS, LINK, Labelled, sphere, with_front

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
if BROWSER is None and not os.environ.get("EPSGA_NEEDS_BROWSER"):
    pytest.skip("the report's browser test needs chromium on the PATH", allow_module_level=True)

from playwright.sync_api import expect, sync_playwright  # noqa: E402

NO_WEBGL = """const original = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : original.call(this, kind, ...rest);
};"""
# A point in space is no element of the page, so its place comes from the camera's matrices.
PLACE_IN_SPACE = """point => {
  const { glplot, dataScale } = document.getElementById("front")._fullLayout.scene._scene;
  const times = (vector, matrix) => [0, 1, 2, 3].map(i => vector.reduce((sum, x, j) => sum + x * matrix[4 * j + i], 0));
  const { model, view, projection } = glplot.cameraParams, box = glplot.canvas.getBoundingClientRect();
  const [x, y, , w] = [model, view, projection].reduce(times, [...point.map((x, k) => x * dataScale[k]), 1]);
  return [box.left + box.width * (1 + x / w) / 2, box.top + box.height * (1 - y / w) / 2];
}"""
# Around the axes of the parallel coordinates.
LEFT, RIGHT, TOP, BOTTOM = 70, 70, 55, 30
PATIENCE = 30_000


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--enable-unsafe-swiftshader"])


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report offline. Any error, refusal by the page's policy or request fails the test."""
    context = browser.new_context(viewport={"width": 1100, "height": 1400}, offline=True)
    context.set_default_timeout(PATIENCE)
    trouble = []

    def open_report(result, *, webgl=True):
        result.report(path := tmp_path / "report.html")
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda asked: asked.url.startswith(("file:", "data:", "blob:")) or trouble.append(asked.url))
        if not webgl:
            page.add_init_script(NO_WEBGL)
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert not trouble


def drag(page, start, end):
    next_frame(page)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    # A hand is slower than a frame, and Plotly's camera follows only frame by frame.
    next_frame(page)
    page.mouse.up()


def next_frame(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def on_axis(page, position, count, share):
    box = page.locator("#parallel").bounding_box()
    x = box["x"] + LEFT + position / (count - 1) * (box["width"] - LEFT - RIGHT)
    return x, box["y"] + box["height"] - BOTTOM - share * (box["height"] - TOP - BOTTOM)


def dot(page, position):
    """The middle of one of the blue points of a front that is drawn as SVG."""
    box = page.locator('#front .scatterlayer .point[style*="fill: rgb(31, 95, 168)"]').nth(position).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def click(page, place, tip="="):
    page.mouse.move(0, 0)
    next_frame(page)
    page.mouse.move(place[0] - 1, place[1])
    page.mouse.move(*place)
    expect(page.locator("#tip:visible")).to_contain_text(tip)
    page.mouse.click(*place)


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    return list(csv.reader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))


def written(result, rows, tmp_path):
    """What `to_csv` writes of these designs."""
    result.to_csv(tmp_path / "all.csv")
    header, *lines = csv.reader((tmp_path / "all.csv").read_text(encoding="utf-8").splitlines())
    return [header, *(lines[row] for row in rows)]


def as_numbers(table):
    def number(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [list(map(number, row)) for row in table]


def expect_in_all_views(page, rows, total):
    expect(page.locator("#count")).to_have_text(f"{len(rows):,} of {total:,} designs")
    expect(page.locator("#designs tbody tr")).to_have_count(min(len(rows), 100))
    blue = "document.getElementById('front').data.find(trace => trace.marker?.color === '#1f5fa8').customdata"
    page.wait_for_function(f"rows => {blue}.join() === rows.join()", arg=list(map(int, rows)))


def test_choosing_a_design_with_two_objectives(opened, tmp_path):
    variables = {"n": epsga.Integer(0, 10), "m": epsga.Integer(0, 10)}
    problem = epsga.Problem(variables, {"cost": "n"}, {"gain": "m"}, ["m <= 2*n", "m + n <= 12"])
    result = epsga.solve(problem, method=epsga.Exhaustive())
    assert result.X.tolist() == [[n, 2 * n] for n in range(5)]
    page = opened(replace(result, guarantee=replace(result.guarantee, epsilon=(0.5, 0.5))))
    expect(page.locator("#front .legend")).to_contain_text("the true front lies in this band")
    names = [constraint.name for constraint in result.constraints]

    click(page, dot(page, 4))
    expect(page.locator("#design dd")).to_have_text(["4", "8", "4", "8", "tight, slack 0", "tight, slack 0"])
    expect(page.locator("tr[aria-selected=true] td")).to_have_text(["4", "8", "4", "8"])
    page.locator("#designs tbody tr").nth(1).click()
    expect(page.locator("#design dt.tight")).to_have_text(names[:1])
    expect(page.locator("#design")).to_contain_text("slack 9")

    drag(page, dot(page, 1) + np.array([-20, 20]), dot(page, 3) + np.array([20, -20]))
    expect_in_all_views(page, [1, 2, 3], 5)
    brush = "document.getElementById('parallel').data[0].dimensions[0].constraintrange"
    assert page.evaluate(brush) == pytest.approx([0.9, 3.1], abs=0.1)
    drag(page, on_axis(page, 3, 4, 0.4), on_axis(page, 3, 4, 1.05))
    expect_in_all_views(page, [2, 3], 5)
    page.get_by_role("columnheader", name="gain").dblclick()
    assert as_numbers(saved(page)) == as_numbers(written(result, [3, 2], tmp_path))

    page.locator("#chips button").first.click()
    page.click("#reset")
    expect_in_all_views(page, range(5), 5)
    assert page.evaluate(brush) is None
    page.click("summary")
    page.get_by_label("most cost").fill("1")
    page.keyboard.press("Enter")
    expect_in_all_views(page, [0, 1], 5)


def test_three_objectives_turn_and_names_stay_text(opened, tmp_path):
    result = with_front(sphere(40), ("<b>a</b>", LINK, "-c"), Labelled)
    page = opened(result)
    eye = "document.getElementById('front')._fullLayout.scene._scene.getCamera().eye"
    before, box = page.evaluate(eye), page.locator("#front").bounding_box()
    middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
    for row in (15, 25):
        click(page, page.evaluate(PLACE_IN_SPACE, result.F[row].tolist()), f"= {result.F[row, 0]:.6g}")
        expect(page.locator("#design h2")).to_have_text(f"Design {row}")
    # How far a drag turns the camera depends on the timing of frames, and on a busy machine it may be nothing.
    for _ in range(5):
        drag(page, middle, middle + np.array([60, 0]))
        next_frame(page)
        if (turned := page.evaluate(eye)) != pytest.approx(before, abs=0.2):
            break
    assert turned != pytest.approx(before, abs=0.2)
    expect(page.locator("#design h2")).to_have_text("Design 25")

    # The labels are in alphabetical order, so the middle one is the oak.
    drag(page, on_axis(page, 3, 7, 0.3), on_axis(page, 3, 7, 0.7))
    expect_in_all_views(page, range(0, 40, 3), 40)
    next_frame(page)
    assert page.evaluate(eye) == pytest.approx(turned, abs=0.05)
    table = saved(page)
    assert as_numbers(table) == as_numbers(written(result, range(0, 40, 3), tmp_path))
    assert (table[0][2], table[0][5], table[1][0]) == ("'@n", "'-c", f"'{LABELS[0]}")

    page.select_option("#axis-2", label="none")
    click(page, dot(page, 5))
    expect(page.locator("#design h2")).to_have_text("Design 15")
    for place in ("#tip", "#design", "#front .ytitle", "#designs thead", "h1"):
        expect(page.locator(place)).to_contain_text(LINK)
    expect(page.locator("#design")).to_contain_text("saved without its constraints")
    assert {"<b>a</b> (min)", LABELS[1]} <= {
        text.replace("\u200b", "") for text in page.locator("#parallel text").all_text_contents()
    }
    assert page.locator("a[href], a[*|href], b").count() == 0


def test_ten_thousand_designs_without_webgl(opened, tmp_path):
    result = with_front(sphere(10_000), (LINK, "b", "c"))
    page = opened(result, webgl=False)
    assert page.locator("canvas").count() == 0
    assert page.locator("#front .point").count() < 3000
    drag(page, on_axis(page, 0, 6, 0.9), on_axis(page, 0, 6, 1.05))
    expect(page.locator("#chips")).to_contain_text("≥ 0.")
    kept = as_numbers(saved(page))
    rows = range(10_000 - (len(kept) - 1), 10_000)
    assert result.F[rows[0], 0] == pytest.approx(0.9, abs=0.01)
    assert kept == as_numbers(written(result, rows, tmp_path))
    expect_in_all_views(page, rows, 10_000)

    before = dot(page, 0)
    drag(page, before, before + np.array([80, 0]))
    next_frame(page)
    assert np.linalg.norm(dot(page, 0) - before) > 5
    click(page, dot(page, 500))
    chosen = int(page.inner_text("#design h2").removeprefix("Design "))
    assert np.linalg.norm(dot(page, rows.index(chosen)) - dot(page, 500)) < 6
    expect(page.locator("tr[aria-selected=true] td").nth(3)).to_have_attribute("title", str(result.F[chosen, 0]))
    assert page.locator("a[href], a[*|href]").count() == 0
