"""The real camera."""

from typing import Any

from roboyard_vision.nodes.cameras import Cameras


class Camera(Cameras):
    """Without a source it is idle, and leaves the topics to another driver, such as the Bebop's."""

    def _open(self, name: str) -> Any:
        return super()._open(name) if self.settings.cameras[name].source else None

    def _serve(self, name: str, capture: Any) -> None:
        if self.settings.cameras[name].source:
            super()._serve(name, capture)
