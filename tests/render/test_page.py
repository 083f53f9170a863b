"""The page, opened in headless Chromium with no network."""

import io
import shutil

import numpy as np
import pytest

import dlc
from dlc import MeshData, shapes
from tests.render.pixels import blue, drawn, green, read, red, rings
from tests.surface.scans import noisy, waves

MARKUP = "<img src=x onerror=\"document.title='ran'\"><b>$script&amp;"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        flags = [*quiet, "--enable-unsafe-swiftshader"]
        yield driver.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a file, which must draw with no error and ask for nothing else."""
    page = browser.new_page(offline=True, viewport={"width": 640, "height": 520})
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda r: r.url.endswith(".html") or faults.append(r.url))

    def open_file(path):
        page.goto(path.as_uri())
        if page.locator("canvas").count():
            page.get_by_text("Drag to turn").wait_for(timeout=20_000)
        return page

    yield open_file
    page.close()
    assert not faults


def shot(page, selector="canvas"):
    return read(io.BytesIO(page.locator(selector).last.screenshot()))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def test_the_torus_is_drawn_and_can_be_turned_zoomed_and_reset(visit, tmp_path, torus):
    dlc.save_picture(tmp_path / "map.html", torus, camera="z")
    page = visit(tmp_path / "map.html")
    first = shot(page)
    inner, outer = rings(first)
    assert blue(inner).mean() > 0.95 and red(outer).mean() > 0.95
    drag(page, (320, 100), (320, 325))  # a quarter turn, to edge on
    side = drawn(shot(page))
    assert side.any(axis=1).sum() / side.any(axis=0).sum() == pytest.approx(0.4 / 1.4, abs=0.02)
    page.mouse.wheel(0, 400)
    assert drawn(shot(page)).sum() < 0.5 * side.sum()
    page.mouse.dblclick(320, 200)
    page.mouse.move(0, 0)  # or its value is shown
    assert np.array_equal(shot(page), first)
    left, right = np.hsplit(shot(page, ".bar")[:, :500], 2)
    assert blue(left).mean() > 0.5 and red(right).mean() > 0.5
    assert page.locator(".bar span").all_inner_texts()[0].startswith("−")


def test_markup_in_names_stays_text(visit, run, tmp_path, torus):
    field, path = f"</script></h2><!--{MARKUP}", tmp_path / f"{MARKUP}.npz"
    dlc.save(path, torus.with_data(MeshData(point={field: torus.points[:, 0]})))
    assert run("curvature", path, "--field", field, "-o", tmp_path / "map.html").exit_code == 0
    page = visit(tmp_path / "map.html")
    assert page.title() == page.locator("h1").text_content() == path.name
    assert page.locator("h2").text_content() == field
    assert page.locator("img, b").count() == 0


def test_lines_edges_and_undefined_values_are_drawn(visit, tmp_path):
    ball = shapes.icosphere(level=1)
    dlc.save_picture(tmp_path / "dual.html", ball, dual=True)
    pixels = shot(visit(tmp_path / "dual.html"))
    assert 0.03 < green(pixels).sum() / drawn(pixels).sum() < 0.3
    dlc.save_picture(
        tmp_path / "nan.html", ball, field=np.where(ball.points[:, 1] > 0.9, np.nan, 0)
    )
    pixels = shot(visit(tmp_path / "nan.html"))
    assert np.nonzero(green(pixels))[0].max() < len(pixels) / 2


def test_panels_turn_together(visit, tmp_path):
    dlc.save_picture(tmp_path / "pair.html", shapes.simplex_boundary(3))
    page = visit(tmp_path / "pair.html")
    right = shot(page)
    drag(page, (100, 200), (200, 240))
    assert red(right).any() and np.abs(shot(page) - right).mean() > 2


def test_a_histogram_is_an_image_in_the_page(visit, tmp_path, torus):
    dlc.save_picture(tmp_path / "bars.html", torus, histogram=True, title=MARKUP)
    page = visit(tmp_path / "bars.html")
    assert page.locator("img").get_attribute("alt").startswith(MARKUP)
    assert red(shot(page, "img")).any()


def value_at(page, across, down):
    """The text beside the pointer, at these fractions of the canvas."""
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    label = page.locator("#value")
    return float(label.text_content().replace("−", "-")) if label.is_visible() else None


def test_the_page_switches_fields_and_tells_the_value_under_the_pointer(visit, tmp_path):
    ball = shapes.icosphere()
    mesh = dlc.Manifold.from_points(2 * ball.points, ball.simplices)
    dlc.save_picture(tmp_path / "map.html", mesh, field=mesh.points[:, 2], camera="z")
    page = visit(tmp_path / "map.html")
    assert value_at(page, 0.5, 0.5) == pytest.approx(2, abs=0.01)  # the near side, not the far
    assert value_at(page, 0.5, 0.5 - 0.47 * 0.6) == pytest.approx(1.6, abs=0.03)
    assert value_at(page, 0.02, 0.02) is None
    for name, label, value in [("mean_curvature", "Mean", 0.5), ("shape_index", "Shape", 1)]:
        page.select_option("select", name)
        page.locator("h2", has_text=label).wait_for()
        assert value_at(page, 0.45, 0.5) == pytest.approx(value, rel=1e-3)
        assert red(shot(page)).mean() > 0.05


def slide(page, stop):
    """Moves the slider, and gives its label once the page has been repainted."""
    before = page.locator("output").text_content()
    page.locator("input[type=range]").fill(str(stop))
    page.wait_for_function("(text) => document.querySelector('output').value != text", arg=before)
    return page.locator("output").text_content()


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_the_slider_shows_the_map_at_the_scale_that_it_names(visit, tmp_path):
    grid = shapes.grid(2, divisions=40)
    x, y = 40 * grid.points.T - 20
    heights = 3 * np.exp(-(x**2 + y**2) / 30)
    mesh, top = dlc.Manifold.from_points(np.c_[x, y, heights], grid.simplices), np.argmax(heights)
    dlc.save_picture(tmp_path / "map.html", mesh, camera="z", side="against")
    page = visit(tmp_path / "map.html")
    first, peak = shot(page), value_at(page, 0.5, 0.5)
    assert page.locator("output").text_content() == "auto"
    scale = float(slide(page, 5))
    wide = dlc.principal_curvatures(mesh, scale=scale, side="against")
    assert value_at(page, 0.5, 0.5) == pytest.approx((wide.maximum * wide.minimum)[top], rel=0.03)
    assert value_at(page, 0.5, 0.5) < peak / 1.5 and np.abs(shot(page) - first).mean() > 1
    for name, values in [("mean_curvature", wide.mean), ("curvedness", wide.curvedness)]:
        page.select_option("select", name)
        page.wait_for_timeout(500)
        assert value_at(page, 0.5, 0.5) == pytest.approx(values[top], rel=0.03)
    page.select_option("select", "uncertainty")
    page.locator("input:disabled").wait_for()
    page.select_option("select", "gaussian_curvature")
    page.locator("output", has_text=f"{scale:g}").wait_for()
    assert slide(page, 0) == "auto" and value_at(page, 0.5, 0.5) == peak


@pytest.mark.filterwarnings("ignore::dlc.Notice")
def test_unsure_places_fade_on_the_page(visit, tmp_path):
    mesh = waves(60, 30)[0]
    mesh = noisy(mesh, 0.3 * (mesh.points[:, 0] > 30))
    coloured = []
    for fade in (False, True):
        options = {"field": "mean_curvature", "scale": 1, "limits": (-0.03, 0.03), "camera": "z"}
        dlc.save_picture(tmp_path / "map.html", mesh, fade=fade, up="y", **options)
        pixels = shot(visit(tmp_path / "map.html"))
        coloured.append([half.mean() for half in np.hsplit(red(pixels) | blue(pixels), 2)])
    clean, rough = np.divide(coloured[1], coloured[0])
    assert clean > 0.8 and rough < 0.5
