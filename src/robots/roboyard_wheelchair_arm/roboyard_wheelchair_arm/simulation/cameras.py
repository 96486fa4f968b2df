"""The nodes that stand in for the camera. They are part of the simulation, and see its truth."""

from collections import deque
from typing import Any

import cv2
import numpy as np
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import invert
from roboyard_nodes.base import LATCHED
from roboyard_nodes.joint_states import subscribe_to_joints
from roboyard_nodes.messages import seconds
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.base import CamerasNode
from roboyard_vision.nodes.images import TRUE_POSES, to_matrix
from roboyard_wheelchair_arm.simulation.markers import draw_scene
from roboyard_wheelchair_arm.simulation.scenes import Scene
from roboyard_wheelchair_arm.simulator_settings import SceneCameraSettings

FRAME_RATE = 10.0  # Hz
PRESSED, SCENE = "simulator/pressed", "scene"
_NAME, _OPTICAL, _FINGERTIP = "camera", "camera_optical", "fingertip"
_GLOW = 5.0  # s for which a pressed button is lit
_EARLY = 1e-4  # s by which a delayed frame may be sent too soon


class SceneCamera(CamerasNode):
    """Three switches make it fail.

    While `is_silent` it sends nothing. While `is_frozen` it sends its last picture again and
    again, with new stamps. While `is_covered` its pictures show only noise.
    """

    settings_type = SceneCameraSettings
    settings: SceneCameraSettings

    def __init__(self, name: str = "cameras", **options: Any) -> None:
        super().__init__(name, **options)
        settings = self.settings
        if list(self.outlets) != [_NAME]:
            raise InputError(f"{name}: the simulated arm has one camera, 'sensors.{_NAME}'.")
        self.is_silent = self.is_frozen = self.is_covered = False
        self._outlet, self._optics = self.outlets[_NAME], settings.optics(_NAME)
        lens = settings.true_lens(_NAME)
        self.scene = Scene(settings.scene, np.eye(4), settings.seed, lens, self._optics)
        self._pressed_at: dict[str, float] = {}
        self._began_at: float | None = None
        self._frame: Array | None = None
        self._drawn: tuple[bytes, set[str]] | None = None
        self._delayed: deque[tuple[float, Array]] = deque()
        self._alarm = self.create_timer(1.0, self._send_due, autostart=False)
        self._markers = self.create_publisher(MarkerArray, "~/scene", LATCHED)
        self._follow_robot()

    def _lens_of(self, name: str) -> Lens | None:
        return self.settings.told_lens(name)

    def _follow_robot(self) -> None:
        def on_poses(message: TFMessage) -> None:
            poses = {
                edge.child_frame_id: to_matrix(edge.transform.translation, edge.transform.rotation)
                for edge in message.transforms
            }
            self.scene.pose = poses[SCENE]
            stamp = seconds(message.transforms[0].header.stamp)
            self._expose(stamp, poses[_OPTICAL], poses[_FINGERTIP])

        def on_press(label: String) -> None:
            self._pressed_at[label.data] = self.now()

        self.create_subscription(TFMessage, TRUE_POSES, on_poses, 1)
        self.create_subscription(String, PRESSED, on_press, 10)

    def _expose(self, stamp: float, camera: Array, fingertip: Array) -> None:
        scene = self.scene
        self._began_at = stamp if self._began_at is None else self._began_at
        scene.lit = {label for label, at in self._pressed_at.items() if stamp - at < _GLOW}
        if (looks := (scene.pose.tobytes(), scene.lit)) != self._drawn:
            self._drawn = looks
            self._markers.publish(draw_scene(scene, self.description.root))
        if self.is_silent or not self._outlet.wants(stamp):
            return
        if self.is_covered:
            self._frame = scene.render_covered()
        elif self._frame is None or not self.is_frozen:
            self._frame = scene.render(camera, stamp - self._began_at, invert(camera) @ fingertip)
        self._outlet.count(stamp)
        self._delayed.append((stamp, self._frame))
        self._send_due()

    def _send_due(self) -> None:
        exposed_by = self.now() - self._optics.delay + _EARLY
        while self._delayed and self._delayed[0][0] <= exposed_by:
            stamp, frame = self._delayed.popleft()
            is_grey = not self.settings.cameras[_NAME].colour
            self._outlet.send(cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if is_grey else frame, stamp)
        if self._delayed:
            self._alarm.timer_period_ns = int((self._delayed[0][0] - exposed_by + _EARLY / 2) * 1e9)
            self._alarm.reset()
        else:
            self._alarm.cancel()


class GazeboSceneCamera(SceneCamera):
    """Gazebo's joint states give the true poses. The scene can be seen, but not touched."""

    def _follow_robot(self) -> None:
        camera, fingertip = (Chain.of(self.description, link) for link in (_OPTICAL, _FINGERTIP))
        starts = {
            each.get("joint"): float(each.attrib["position"])
            for each in self.description.xml.iterfind("roboyard/start")
        }
        start = np.array([starts.get(name, 0.0) for name in camera.names])
        self.scene.pose, frames = camera.pose(start) @ self.scene.pose, -1

        def on_state(stamp: float, position: Array, *rates: Array) -> None:
            nonlocal frames
            if int(stamp * FRAME_RATE) != frames:
                frames = int(stamp * FRAME_RATE)
                self._expose(stamp, camera.pose(position), fingertip.pose(position))

        subscribe_to_joints(self, "joint_states", camera.names, on_state, 1)
