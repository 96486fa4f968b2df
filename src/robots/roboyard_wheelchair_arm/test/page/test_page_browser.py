"""The page in headless Chromium: on the simulated arm, and before a stand-in for it."""

import json
import math
import re
import shutil
import time
from urllib.parse import quote

import pytest

from roboyard_wheelchair_arm.page import words
from roboyard_wheelchair_arm.words import PRESSED

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
IN_CONTROL = "#picture[aria-disabled=false]"
SIZES = [(1024, 768), (768, 1024), (360, 600), (844, 390)]
PREPARE = """
  if (location.search) localStorage.options = decodeURIComponent(location.search.slice(1));
  requestAnimationFrame = (draw) => queueMicrotask(draw);
"""
LAYOUT = """(id) => {
  document.getElementById(id).click();
  const shown = [...document.querySelectorAll("button")].filter((b) => b.offsetParent);
  const isCovered = (button) => {
    const { x, y, width, height } = button.getBoundingClientRect();
    const corners = [[0.25, 0.25], [0.75, 0.75]];
    return corners.some(([across, down]) =>
      !button.contains(document.elementFromPoint(x + across * width, y + down * height)));
  };
  return {
    small: shown.filter((b) => b.offsetWidth < 48 || b.offsetHeight < 48).map((b) => b.outerHTML),
    covered: shown.filter(isCovered).map((b) => b.outerHTML),
    nameless: shown.filter((b) => !b.ariaLabel && !b.innerText).map((b) => b.outerHTML),
    stops: shown.filter((b) => b.id === "stop").length,
  };
}"""
# Presses the switch when the light is on what is wanted, however slow the machine is.
SWITCH = """([selector, place]) => {
  const band = document.getElementById("band");
  const holds = (start, length, at) =>
    parseFloat(start) <= 100 * at && 100 * at < parseFloat(start) + parseFloat(length);
  const isLit = place
    ? !band.hidden && holds(band.style.left, band.style.width, place[0])
      && holds(band.style.top, band.style.height, place[1])
    : document.querySelector(".lit")?.matches(selector);
  if (isLit) document.body.dispatchEvent(new KeyboardEvent("keydown", { key: " ", bubbles: true }));
  return isLit;
}"""


@pytest.fixture(scope="module")
def tablet():
    """Its clock stands still until `later` moves it, so that no test depends on being quick."""
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        context = browser.new_context(has_touch=True, reduced_motion="reduce")
        context.clock.install(time=0)
        context.clock.pause_at(10**6)
        context.add_init_script(PREPARE)
        yield context
        browser.close()


@pytest.fixture
def visit(tablet, monkeypatch):
    """`visit(address, **options)` is the page, with the person's settings.

    The test fails on any error in a script, and on anything that the page's policy blocks.
    """
    monkeypatch.setattr("roboyard_wheelchair_arm.page.server.MESSAGE_RATE", 1e6)  # time leaps
    page, errors = (tablet.pages or [tablet.new_page()])[0], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Policy" in line.text and errors.append(line.text))

    def open_page(address, **options):
        page.set_viewport_size({"width": 800, "height": 600})
        page.goto(address.replace("#", f"?{quote(json.dumps(options))}#"))
        return page

    yield open_page
    assert not errors


@pytest.fixture
def ready(serve, visit):
    """A page that is in control of the stand-in."""

    def open_page(**options):
        server = serve()
        page = visit(f"http://127.0.0.1:{server.port}/#{server.token}", **options)
        page.locator(IN_CONTROL).wait_for()
        return page

    return open_page


def later(page, milliseconds=700):
    page.clock.run_for(milliseconds)


def point(page, u, v):
    box = page.locator("canvas").bounding_box()
    return box["x"] + (u + 0.5) / 640 * box["width"], box["y"] + (v + 0.5) / 480 * box["height"]


def pressed_pixel(arm, until):
    until(lambda: arm.named("press"))
    ((_, pixel),) = arm.named("press")
    return pixel


def test_a_tap_presses_that_simulated_button(lock_step, visit, until, capfd):
    from std_msgs.msg import String

    with lock_step(**{"link_timeout": 60, "scene.distance": 0.25}) as session:
        node, rig, pressed = session.nodes["page"], session.nodes["simulator"].rig, []
        session.node.create_subscription(String, "simulator/pressed", pressed.append, 10)
        (address,) = re.findall(r"http://127\.0\.0\.1:\d+/#\w{32}$", capfd.readouterr().err)
        page = visit(address)
        until(lambda: session.sleep(0.04) or page.is_visible(IN_CONTROL), 60)

        page.touchscreen.tap(*point(page, *rig.pixel_of("6")))
        later(page)
        until(lambda: session.sleep(0.02) or node.condition().moving)
        session.sleep(0.5)
        page.locator("#target").wait_for()
        assert session.wait(lambda: not node.condition().moving, 30)
        session.sleep(0.1)
        assert [label.data for label in pressed] == ["6"]
        page.get_by_text(PRESSED).wait_for()


def test_all_is_large_named_and_in_view_without_scrolling_at_every_size(ready):
    page = ready()
    assert "#" not in page.url
    for width, height in SIZES:
        page.set_viewport_size({"width": width, "height": height})
        for button in ("swap", "swap", "swap", "open-options", "close-options"):
            later(page)
            found = page.evaluate(LAYOUT, button)
            assert found == {"small": [], "covered": [], "nameless": [], "stops": 1}, width


def test_a_wobbling_bouncing_touch_is_one_press_where_it_settled(ready, arm, until):
    page = ready()
    (x, y), touch = point(page, 400, 200), page.context.new_cdp_session(page)

    def send(kind, time, *at):
        points = [{"x": at[0], "y": at[1]}] if at else []
        event = {"type": kind, "touchPoints": points, "timestamp": start + time}
        touch.send("Input.dispatchTouchEvent", event)

    start = time.time()
    send("touchStart", 0, x - 90, y + 60)  # it lands wide,
    for i in range(12):  # shakes by 20 px at 5 Hz,
        angle = i * math.pi / 2
        send("touchMove", 0.05 + i * 0.05, x + 20 * math.cos(angle), y + 20 * math.sin(angle))
    send("touchEnd", 0.65)
    send("touchStart", 0.7, x + 70, y)  # and strikes again as it lifts.
    send("touchEnd", 0.73)
    later(page, 350)
    assert pressed_pixel(arm, until) == pytest.approx((400, 200), abs=3)
    page.locator("#target").wait_for()
    mark = page.locator("#target").bounding_box()
    assert (mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2) == pytest.approx(
        (x, y), abs=4
    )
    page.touchscreen.tap(*point(page, 100, 100))
    later(page)
    page.get_by_role("button", name="Stop").tap()
    page.get_by_text(words.STOPPED).first.wait_for()
    assert len(arm.named("press")) == 1


def test_the_keyboard_alone_presses_and_stops(ready, arm, until):
    page = ready(confirm=True)
    for key in ["Tab", "Tab", "ArrowRight", "ArrowRight", "Shift+ArrowUp", "Enter", "Enter"]:
        page.keyboard.press(key)
    assert page.get_by_role("button", name="Press it").is_visible()  # the repeat was no answer
    later(page)
    page.keyboard.press("Enter")
    assert pressed_pixel(arm, until) == pytest.approx((319.5 + 32, 239.5 - 4))
    page.keyboard.press("Escape")
    until(lambda: arm.named("halt"))


def test_one_switch_chooses_a_place_and_stops_the_arm(ready, arm, until):
    page = ready(scan=True, pace=0.6, repeat=0.3)
    place = [200 / 640, 100 / 480]
    for wanted in [("#picture", None), *[("", place)] * 4, ("#yes", None)]:
        later(page, 400)
        for _ in range(14):
            if page.evaluate(SWITCH, wanted):
                break
            later(page, 600)
    assert pressed_pixel(arm, until) == pytest.approx((200, 100), abs=7)
    assert not arm.named("halt")
    page.touchscreen.tap(300, 300)  # the whole screen is the switch
    until(lambda: arm.named("halt"))


def test_a_joystick_moves_only_while_it_is_held_and_not_again_after_a_stop(ready, arm, until):
    page = ready(speed=1)
    page.get_by_role("button", name="Move left").hover()
    page.mouse.down()
    until(lambda: arm.calls)
    assert arm.calls[0] == pytest.approx(("jog", 0, 0.05, 0, 0, 0, 0), abs=0.01)
    page.mouse.up()
    until(lambda: not arm.told.moving)

    page.get_by_role("button", name="Turn up").hover()
    page.mouse.down()
    until(lambda: arm.told.moving)
    assert arm.calls[-1] == pytest.approx(("jog", 0, 0, 0, 0, -0.3, 0), abs=0.06)
    page.keyboard.press("Space")
    page.get_by_text(words.STOPPED).first.wait_for()
    later(page)
    page.mouse.up()
    page.get_by_role("button", name="Power off").click()
    until(lambda: arm.named("power_off"))
    assert arm.calls[arm.calls.index(("halt",)) + 1] == ("power_off",)


def test_hiding_or_closing_the_tab_stops_the_arm_and_text_stays_text(ready, arm, until):
    arm.tell(text="<img src=x> & more")
    page = ready()
    page.get_by_text("<img src=x> & more").wait_for()
    page.get_by_role("button", name="Knock").click()
    until(lambda: arm.told.moving)
    page.evaluate("""() => {  // headless Chromium never hides a tab itself
      Object.defineProperty(document, "hidden", { value: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }""")
    page.get_by_text(words.PAGE_HIDDEN).first.wait_for()

    page.reload()
    page.get_by_role("button", name="Ready position").click()
    until(lambda: arm.told.moving)
    page.close()
    until(lambda: not arm.told.moving)
    assert arm.calls == [("knock",), ("halt",), ("go_home",), ("halt",)]
