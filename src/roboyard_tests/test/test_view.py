"""The live view, in headless Chromium."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("rclpy")
playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def visit():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=CHROMIUM, args=[*OFFLINE, "--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 800, "height": 500})
        page.set_default_timeout(90_000)
        elsewhere = []
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: (elsewhere.append(route.request.url), route.abort()),
        )

        def visit(process):
            line = next(line for line in process.stderr if line.startswith("Live view: "))
            assert line.startswith("Live view: http://127.0.0.1:")
            page.goto(line.split()[-1])
            page.get_by_text("Following commands").wait_for()
            return page

        yield visit
        browser.close()
        assert not elsewhere


def vermilion(page):
    """Where the robot's colour is, to the left of the panel."""
    red, green, blue = np.asarray(Image.open(io.BytesIO(page.screenshot())), int)[:, :440, :3].T
    return (red > green + 60) & (red > blue + 60)


def test_a_job_is_seen_moving_and_the_stop_button_lifts_the_brush(background, visit):
    job = background("delta", "write", "永" * 5, "--calibration", "none", "--view", "--json")
    page = visit(job)
    before = vermilion(page)
    for _ in range(60):
        page.wait_for_timeout(1000)
        now = vermilion(page)
        if min(before.sum(), now.sum()) > 300 and (before ^ now).sum() > 100:
            break
        before = now
    else:
        pytest.fail("the robot was not seen to move")
    page.get_by_role("button", name="Stop", exact=True).click()
    output, errors = job.communicate(timeout=90)
    assert job.returncode == 130
    assert "The brush is lifted" in errors
    assert output.startswith("{")


def test_the_emergency_button_stops_a_robot_that_is_up(domain, background, visit, patient):
    options = ("--params", patient("custom"), "--nodes", "simulator,driver,controller")
    page = visit(background("custom", "up", "--view", *options))
    page.get_by_role("button", name="Emergency stop").click()
    playwright.expect(page.get_by_role("status").first).to_have_text(
        "Emergency stop.", timeout=60_000
    )
