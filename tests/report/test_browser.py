"""The report in a real browser, with a real pointer."""

import re
import shutil

import pytest

from pyhydro.report.html import render_report
from tests.report.conftest import AWKWARD

UNUSED = "gpu", "quic", "background-networking", "component-update", "sync"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in UNUSED)]
        yield driver.chromium.launch(executable_path=program, args=flags)


@pytest.fixture(scope="module")
def file(awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render_report(awkward.policy, awkward), encoding="utf-8")
    return path


@pytest.fixture
def opened(browser, file):
    """Fails if the page logs an error, opens a dialogue or asks for anything."""
    context, troubles = browser.new_context(offline=True), []

    def open_at(width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 700})
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda x: x.type == "error" and troubles.append(x.text))
        page.on("request", lambda x: x.url != file.as_uri() and troubles.append(x.url))
        page.goto(file.as_uri())
        return page

    yield open_at
    context.close()
    assert troubles == []


def plot_of(page, title):
    figure = page.locator("figure", has=page.locator("h3", has_text=title))
    figure.scroll_into_view_if_needed()
    return figure


def point(page, figure, across):
    box = figure.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2, steps=3)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_fits_and_names_stay_text(opened, width):
    page = opened(width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("table").first.evaluate("x => x.getBoundingClientRect().bottom") < 700
    assert page.locator("h1").inner_text() == AWKWARD[0]
    areas = [x.bounding_box() for x in page.locator(".plot .nsewdrag[data-subplot=xy]").all()]
    assert len(areas) == page.locator("figure").count() > 8
    assert all(area["width"] > 150 and area["height"] > 130 for area in areas)
    legend = plot_of(page, "Dispatch: mean").locator(".legendtext").all_text_contents()
    assert set(AWKWARD[1:]) <= set(legend)
    assert AWKWARD[0] in page.locator(".rivers text").all_text_contents()


def test_a_chosen_week_is_read_by_pointing_and_zoomed(opened):
    from playwright.sync_api import expect

    page = opened(1280)
    week = plot_of(page, "Dispatch by block")
    week.locator("select").select_option("Week from 2027-03-08")
    assert plot_of(page, "Price by block").locator("select").input_value().endswith("03-08")
    week.scroll_into_view_if_needed()
    # The last two days. Demand goes from 30 to 90 at noon, and each side must read as its own.
    for hour, shown in ((11.8, "11:59.*Demand : 30"), (12.2, "12:00.*Demand : 90")):
        point(page, week, hour / 48)
        expect(week.locator(".hoverlayer")).to_contain_text(re.compile(f"8 Mar 2027, {shown}"))
    point(page, week, 0.5)
    page.mouse.down()
    point(page, week, 0.75)
    page.mouse.up()
    page.wait_for_timeout(300)
    start, end = week.locator(".plot").evaluate("plot => plot.layout.xaxis.range")
    assert "2027-03-08 23" < start < "2027-03-09 01" and "2027-03-09 11" < end < "2027-03-09 13"


def test_the_middle_of_a_wide_step_is_read_too(opened):
    from playwright.sync_api import expect

    page = opened(1280)
    days = plot_of(page, "Dispatch: mean")
    point(page, days, 2.5 / 9)
    expect(days.locator(".hoverlayer")).to_contain_text(re.compile("3 Mar 2027.*Demand : 60"))
