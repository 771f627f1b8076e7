"""The MLflow UI after the README's command, in headless Chromium."""

import os
import re
import shutil

import pytest
from workspace import mlflow_ui, only_in_ci

pytestmark = only_in_ci("Chromium")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 800})
        page.set_default_timeout(30_000)
        page.route(lambda address: not address.startswith("http://127.0.0.1:"), lambda route: route.abort())
        yield page


def test_runs_can_be_found_told_apart_and_charted(space, page):
    from playwright.sync_api import expect

    os.remove("mlflow.db")
    output = space.finish(space.start("precoder=pc_hbf", "quantizer.bits=1", "-m", "snr=0,10,20"))
    printed = re.search(r"http://127.0.0.1:5000(\S+)", output)[1]
    with mlflow_ui(space.folder) as server:
        page.goto(server + printed)
        sweep = page.get_by_role("link", name="sweep snr | pc_hbf bits=1")
        page.get_by_role("gridcell").filter(has=sweep).get_by_role("button").first.click()
        for snr in (0, 10, 20):
            expect(page.get_by_role("link", name=f"snr={snr} pc_hbf bits=1")).to_be_visible()

        sweep.click()
        links = [page.get_by_role("link", name=name) for name in ("Figure se_snr", "Compare the 3 runs")]
        figure_page, compare_page = (f"{server}/{link.get_attribute('href')}" for link in links)
        page.goto(figure_page)
        page.wait_for_function("() => [...document.images].some(i => i.naturalWidth == 1050 && i.checkVisibility())")

        page.goto(compare_page)
        page.get_by_text("Scatter Plot").click()
        for axis, key in (("x", "snr"), ("y", "se")):
            page.locator(f"#{axis}-axis-selector").click()
            page.get_by_role("option", name=key, exact=True).click()
        expect(page.locator(".js-plotly-plot:visible").get_by_text("se", exact=True)).to_be_visible()
        page.get_by_role("main").screenshot(path="compare.png")  # the picture in docs/mlflow.md
        plotted = page.locator(".js-plotly-plot:visible").evaluate("plot => [plot.data[0].x, plot.data[0].y]")

    expected = {float(run.data.params["snr"]): run.data.metrics["se"] for run in space.runs()}
    assert dict(zip(map(float, plotted[0]), plotted[1], strict=True)) == pytest.approx(expected)
