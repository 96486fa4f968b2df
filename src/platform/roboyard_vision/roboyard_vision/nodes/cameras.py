"""The node for real cameras, and for video files."""

import contextlib
import threading
from typing import Any

from roboyard_core.errors import InputError, RoboyardError
from roboyard_vision.capture import Capture, to_grey
from roboyard_vision.nodes.base import CamerasNode

_RETRY = 1.0  # s between attempts to open a camera that was lost


class Cameras(CamerasNode):
    """A thread for each camera reads all its frames, so that none grows old in a buffer."""

    def __init__(self, name: str = "cameras", **options: Any) -> None:
        self._ending = threading.Event()
        self._threads: list[threading.Thread] = []
        super().__init__(name, **options)
        self._threads = [
            threading.Thread(target=self._serve, args=(name, self._open(name)), daemon=True)
            for name in self.outlets
        ]
        for thread in self._threads:
            thread.start()

    def destroy_node(self) -> None:
        self._ending.set()
        for thread in self._threads:
            thread.join(_RETRY)
        super().destroy_node()

    def _open(self, name: str) -> Capture:
        wanted = self.settings.cameras[name]
        with contextlib.ExitStack() as on_error:
            try:
                capture = Capture(wanted.source, wanted.width, wanted.height)
                on_error.callback(capture.close)
                height, width, _ = capture.read().shape
            except RoboyardError as error:
                raise InputError(f"sensors.{name}.source: {error}") from None
            if (width, height) != (wanted.width, wanted.height):
                raise InputError(
                    f"{wanted.source} gives pictures of {width}x{height}, but sensors.{name}.width "
                    f"and height say {wanted.width}x{wanted.height}."
                )
            on_error.pop_all()
        return capture

    def _serve(self, name: str, capture: Capture | None) -> None:
        while not self._ending.is_set():
            try:
                with contextlib.closing(capture or self._open(name)) as opened:
                    self._pass_on(name, opened)
            except RoboyardError as error:
                self.get_logger().error(str(error), throttle_duration_sec=10)
                self._ending.wait(_RETRY)
            capture = None

    def _pass_on(self, name: str, capture: Capture) -> None:
        outlet, colour = self.outlets[name], self.settings.cameras[name].colour
        while True:
            frame = capture.read()
            # A camera takes about a period to expose a frame, and another to send it.
            stamp = self.now() - 2 * capture.period * capture.is_live
            if self._ending.is_set():
                return
            if outlet.wants(stamp):
                outlet.publish(frame if colour else to_grey(frame), stamp)
