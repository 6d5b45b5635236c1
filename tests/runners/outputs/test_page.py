"""The report in a real browser."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from placements import ODD_IDS, serve

from pmedian import Problem
from pmedian.runners.outputs.maps.scene import Scene
from pmedian.runners.outputs.page.report import write_report

TOWNS = [[46.2, 6.1], [46.5, 6.6], [47.4, 8.5], [47.0, 8.3]]
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# Software WebGL stands in for a graphics card.
FLAGS = ["--disable-quic", "--disable-background-networking", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip(f"no browser is installed: none of {', '.join(BROWSERS)} is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        # Chromium's sandbox refuses to start as root.
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield playwright.chromium.launch(executable_path=program, args=FLAGS, chromium_sandbox=not as_root)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    problem = Problem.from_points(TOWNS, metric="haversine", weights=[5, 2, 1, 1])
    problem = replace(problem, client_ids=ODD_IDS, site_ids=ODD_IDS, notes=("<b>note</b>",), current=np.array([1]))
    plan, path = serve(problem, [0, 2], bound=1.0), tmp_path_factory.mktemp("page") / "odd.html"
    write_report(plan, path, "</title><i>{{ 7 * 7 }}")
    return plan, path


@contextmanager
def visit(browser, path, **options):
    """The open page. Afterwards: it raised no error, opened no dialog and asked for no other file."""
    page, faults = browser.new_page(**{"viewport": {"width": 1000, "height": 1200}} | options), []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith((path.as_uri(), "data:", "blob:")) or faults.append(sent.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert faults == []


def on_screen(page, plan, client):
    """Where the client is while the map shows everything."""
    page.wait_for_selector("body.live")
    page.locator("#plot").scroll_into_view_if_needed()
    scene, box = Scene(plan), page.locator("#plot").bounding_box()
    low, high = scene.frame
    x, y = (scene.clients[client] - (low + high) / 2) * min([box["width"], box["height"]] / (high - low))
    return box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 - y


def details(page, title):
    page.locator("#details strong").filter(has_text=title).wait_for()
    return " ".join(page.inner_text("#details").split())


def test_pointing_and_switching_show_the_right_figures_and_ids_stay_text(browser, odd):
    plan, path = odd
    with visit(browser, path) as page:
        page.mouse.move(*on_screen(page, plan, 0))
        assert details(page, "alert").startswith(f"{ODD_IDS[0]} Plan opens Clients 2 Demand 7 Share 77.8%")
        page.mouse.move(*on_screen(page, plan, 3))
        assert f"Today {ODD_IDS[1]}, 141 km Plan {ODD_IDS[2]}, 47 km" in details(page, "東京")
        page.mouse.move(*on_screen(page, plan, 1))
        assert details(page, "SUM").endswith("Plan closes")
        page.click("[data-view='0']")
        page.mouse.move(*on_screen(page, plan, 1))
        assert "Clients 4 Demand 9 Share 100.0%" in details(page, "SUM")
        page.click("#sites tbody tr:last-child")
        assert "Clients 2 Demand 2" in details(page, "oops")
        assert " ".join(page.inner_text(".losers tbody").split()).startswith("=SUM(A1) 2 0.0 km to =SUM(A1) 50.8 km to")
        assert page.title().startswith("</title><i>{{ 7 * 7 }}") and "<b>note</b>" in page.inner_text("body")
        assert page.locator("script").count() == 3 and "Natural Earth" in page.inner_text("#remarks")


def test_the_map_pans_and_zooms_with_a_true_scale_bar(browser, odd):
    plan, path = odd
    with visit(browser, path) as page:

        def km_per_pixel():
            return float(page.inner_text("#scale").removesuffix(" km")) / page.locator("#scale").bounding_box()["width"]

        first, second = (np.array(on_screen(page, plan, client)) for client in (0, 1))
        whole = km_per_pixel()
        assert whole * np.linalg.norm(first - second) == pytest.approx(plan.distances[1], rel=0.02)
        page.mouse.move(*first + [200, 0])
        page.mouse.down()
        page.mouse.move(*first + [300, -50], steps=3)
        page.mouse.up()
        page.mouse.move(*first + [100, -50], steps=2)
        assert "Demand 7" in details(page, "alert")
        page.click("#zoom-in")
        assert km_per_pixel() == pytest.approx(whole / 2, rel=0.03)
        before = page.get_attribute("#scale", "style")
        page.mouse.move(*second)
        page.mouse.wheel(0, -300)
        page.wait_for_selector(f"#scale:not([style='{before}'])")
        assert km_per_pixel() < 0.97 * whole / 2


def test_it_fits_a_phone_and_prints_a_still_map(browser, odd):
    plan, path = odd
    with visit(browser, path, viewport={"width": 360, "height": 700}, has_touch=True) as page:
        page.touchscreen.tap(*on_screen(page, plan, 2))
        assert "Demand 2" in details(page, "oops") and not page.is_visible("#still")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.emulate_media(media="print")
        assert page.is_visible("#still") and not page.is_visible("#atlas")
    with visit(browser, path, java_script_enabled=False) as page:
        assert page.is_visible("#still") and not page.is_visible("#atlas")


def test_100_000_clients_stay_under_15_mb_and_answer_the_pointer(browser, tmp_path):
    rng, count = np.random.default_rng(0), 100_000
    ids = [rng.bytes(16).hex() for _ in range(count)]
    points = rng.uniform([37, -8], [58, 25], (count, 2))
    problem = Problem.from_points(points, metric="haversine", weights=rng.random(count), client_ids=ids)
    plan = serve(replace(problem, current=np.arange(5, 15)), np.arange(10), "mclp", radius=600)
    write_report(plan, tmp_path / "big.html", "big")
    assert (tmp_path / "big.html").stat().st_size < 15e6
    with visit(browser, tmp_path / "big.html") as page:
        page.mouse.move(*on_screen(page, plan, 0))
        assert f"Clients {plan.catchments[0].clients:,}" in details(page, plan.ids[0])
        assert page.is_visible("#left-out")
