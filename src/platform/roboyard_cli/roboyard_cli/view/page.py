"""The page: the moving robot, its markers, its status, and buttons that only ever stop it."""

import contextlib
import html
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import viser

from roboyard_bringup.stack import Stack
from roboyard_cli import console
from roboyard_cli.view.shapes import RobotShapes

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session

_VISITOR_TIMEOUT = 20.0  # s that a job waits for somebody to watch it
_LOADING = 2.0  # s that a page then gets to draw the robot
_SURROUNDINGS = 4.0  # how much further a camera stands from a robot that drives or flies


class LiveView:
    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        with contextlib.redirect_stdout(None):  # it prints a banner
            self._server = server = viser.ViserServer("127.0.0.1", label=stack.robot, verbose=False)
        # The share button would open a tunnel to the internet.
        server.gui.configure_theme(
            show_share_button=False, show_logo=False, brand_color=(217, 61, 33)
        )
        server.scene.set_up_direction("+z")
        self._shapes = RobotShapes(server.scene, stack.description)
        self._status = server.gui.add_html("")
        self._stop, self._emergency = threading.Event(), threading.Event()
        stop = server.gui.add_button("Stop", color="gray", hint="Cancel the goal; come to rest.")
        stop.on_click(lambda _: self._stop.set())
        emergency = server.gui.add_button("Emergency stop", color="red", hint="Halt until a reset.")
        emergency.on_click(lambda _: self._emergency.set())
        self._aim_cameras()
        self.say("Starting.")

        url = f"http://127.0.0.1:{server.get_port()}"
        console.note(f"Live view: {url}")
        if sys.stderr.isatty() and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            webbrowser.open(url)

    def say(self, text: str) -> None:
        content = f'<p role="status" style="margin: 0 .75em .75em">{html.escape(text)}</p>'
        if content != self._status.content:
            self._status.content = content

    def attach(self, session: "Session", on_stop: Callable[[], None]) -> None:
        from rclpy.qos import QoSProfile
        from tf2_msgs.msg import TFMessage
        from visualization_msgs.msg import MarkerArray

        from roboyard_nodes.base import LATCHED

        node = session.node
        node.create_subscription(TFMessage, "tf", self._on_transforms, 3)
        for topic in self._stack.markers:
            quality = LATCHED if topic.latched else QoSProfile(depth=100)
            node.create_subscription(MarkerArray, topic.name, self._on_markers, quality)
        session.stop_when(lambda: _was_pressed(self._emergency))

        def watch() -> None:
            if _was_pressed(self._stop):
                on_stop()
            self.say(session.driver.reason)

        session.watchers.append(watch)

    def wait_for_a_visitor(self, session: "Session") -> None:
        session.wait(
            lambda: bool(self._server.get_clients()) or session.interrupted, _VISITOR_TIMEOUT
        )
        session.sleep(_LOADING)

    def close(self, last_words: str) -> None:
        """On a terminal, the page stays until Ctrl-C."""
        self.say(last_words)
        self._server.flush()
        with contextlib.suppress(KeyboardInterrupt):
            if last_words and sys.stdin and sys.stdin.isatty():
                console.note("The view stays open. Ctrl-C closes it.")
                threading.Event().wait()
            time.sleep(0.5)
        with contextlib.redirect_stdout(None):
            self._server.stop()

    def _aim_cameras(self) -> None:
        centre, size = self._shapes.whole
        camera = self._server.initial_camera
        camera.fov, camera.look_at = np.radians(40), centre
        size *= (
            _SURROUNDINGS if self._stack.description.rolls or self._stack.description.flies else 1
        )
        camera.position = centre + size * np.array([0.7, -2.0, 0.7])

        def close_up(event: Any) -> None:
            focus, extent = self._shapes.work
            event.client.camera.position = focus + 2.5 * max(extent, 0.06) * np.array(
                [0, -0.7, 0.7]
            )
            event.client.camera.look_at = focus

        if self._stack.markers and not self._stack.description.is_mobile:
            self._server.gui.add_button("Look at the work", color="gray").on_click(close_up)

    def _on_transforms(self, message: Any) -> None:
        with self._server.atomic():
            for edge in message.transforms:
                if frame := self._shapes.frames.get(edge.child_frame_id):
                    shift, turn = edge.transform.translation, edge.transform.rotation
                    frame.position = (shift.x, shift.y, shift.z)
                    frame.wxyz = (turn.w, turn.x, turn.y, turn.z)
            if self._stack.description.is_mobile:
                self._shapes.centre_on(self._stack.description.root)

    def _on_markers(self, message: Any) -> None:
        for marker in message.markers:
            self._shapes.show(marker)


def _was_pressed(button: threading.Event) -> bool:
    """Buttons are pressed in the server's thread, and acted on in the session's."""
    if pressed := button.is_set():
        button.clear()
    return pressed
