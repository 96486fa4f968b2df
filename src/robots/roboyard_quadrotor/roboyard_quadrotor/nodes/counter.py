"""Searches the camera's pictures for goods, and keeps the inventory."""

import math
from collections import defaultdict, deque
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from roboyard_interfaces import msg
from sensor_msgs.msg import CameraInfo, Image
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from roboyard_core.errors import InputError, RoboyardError
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.messages import seconds, to_time
from roboyard_quadrotor.airspace import CAMERA, mount_of
from roboyard_quadrotor.inventory.flight_log import LogWriter, is_usable
from roboyard_quadrotor.inventory.link import Sender
from roboyard_quadrotor.inventory.link_port import LinkPort
from roboyard_quadrotor.inventory.poses import PoseHistory
from roboyard_quadrotor.inventory.settings import CounterSettings
from roboyard_quadrotor.inventory.tally import Tally
from roboyard_quadrotor.nodes.inventory_messages import to_markers, to_message
from roboyard_quadrotor.recognition.detector import Detector
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.images import from_colour_image, lens_of

_PUBLISH_PERIOD, _LINK_PERIOD = 1.0, 0.1  # s
_WAITING = 10  # pictures whose poses have yet to come
_NO_POSE = "No pose came for the time of the picture."
# Poses pile up while a picture is searched.
_POSES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Counter(RobotNode):
    settings_type = CounterSettings
    settings: CounterSettings

    def __init__(self, name: str = "counter", **options: Any) -> None:
        super().__init__(name, **options)
        settings = self.settings
        self._mount = mount_of(self.description, CAMERA)
        model = Path(settings.model) if settings.model else None
        self._detector = Detector(model, settings.threads) if settings.live else None
        self._poses = PoseHistory(settings.pose_gap)
        self._lens: Lens | None = None
        self._waiting: deque[Image] = deque(maxlen=_WAITING)
        self._is_counting = False
        self._log: LogWriter | None = None
        self._forget()

        self._sender = Sender(settings.layout)
        self._link = None
        if settings.link:
            self._link = LinkPort(settings.link, settings.baud_rate, self._sender)
            self.create_timer(_LINK_PERIOD, self._feed_link)
        self._inventories = self.create_publisher(msg.Inventory, "inventory", LATCHED)
        self._markers = self.create_publisher(MarkerArray, "~/items", LATCHED)
        self.create_subscription(Image, "camera/image_raw", self._on_image, LATEST)
        self.create_subscription(CameraInfo, "camera/camera_info", self._on_info, LATEST)
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._on_pose, _POSES)
        self.create_service(Trigger, "~/start", self._start)
        self.create_service(Trigger, "~/stop", self._stop)
        self.create_timer(_PUBLISH_PERIOD, self._tick)

    def wind_down(self) -> None:
        if self._is_counting:
            self._stop(Trigger.Request(), Trigger.Response())

    def destroy_node(self) -> None:
        if self._link:
            if self._is_counting:
                self._sender.update(self._tally.inventory(), is_over=True)
            self._link.close()
        super().destroy_node()

    def _forget(self) -> None:
        self._tally = Tally(self.settings.layout)
        self._waiting.clear()
        self._due, self._taken = -math.inf, 0
        self._troubles: dict[str, int] = defaultdict(int)  # how many pictures each has befallen

    def _start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self.settings.frames:
            try:
                self._log = LogWriter(Path(self.settings.frames), self.settings.layout)
            except (InputError, OSError) as error:
                return Trigger.Response(success=False, message=f"Cannot keep frames. {error}")
            response.message = f"Keeping frames in {self._log.folder}."
        self._forget()
        self._is_counting = response.success = True
        self._publish()
        return response

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """It fails if no picture was of use. The message names what went wrong with any."""
        self._is_counting = False
        if self._waiting and not self._taken:
            self._troubles[_NO_POSE] += len(self._waiting)
        self._waiting.clear()
        self._publish()
        troubles = [f"{text} ({count} of the pictures)" for text, count in self._troubles.items()]
        response.success = self._taken > 0
        response.message = " ".join([f"Took {self._taken} pictures.", *troubles])
        return response

    def _on_info(self, info: CameraInfo) -> None:
        lens = lens_of(info)
        self._lens = lens if lens and is_usable(lens) else None

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        at, turn = message.pose.pose.position, message.pose.pose.orientation
        pose = at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w
        self._poses.add(seconds(message.header.stamp), pose)
        self._catch_up()

    def _on_image(self, image: Image) -> None:
        if self._is_counting:
            if len(self._waiting) == _WAITING:
                self._complain(_NO_POSE)
            self._waiting.append(image)
            self._catch_up()

    def _catch_up(self) -> None:
        period = 1 / self.settings.rate
        while self._waiting and seconds(self._waiting[0].header.stamp) <= self._poses.latest:
            stamp = seconds((image := self._waiting.popleft()).header.stamp)
            if 1e-6 < self._due - stamp < 2 * period:  # any earlier, and the clock was set back
                continue
            try:
                self._take(image, stamp)
            except RoboyardError as error:
                self._complain(str(error))
            else:
                is_on_time = abs(stamp - self._due) < period / 2
                self._due = (self._due if is_on_time else stamp) + period

    def _take(self, image: Image, stamp: float) -> None:
        if (pose := self._poses.at(stamp)) is None:
            raise RoboyardError(_NO_POSE)
        if (lens := self._lens) is None:
            raise RoboyardError("No calibration came on camera/camera_info.")
        if (lens.width, lens.height) != (image.width, image.height):
            raise RoboyardError("The calibration is for pictures of another size.")
        rgb, camera_pose = from_colour_image(image), pose @ self._mount
        if self._log:
            try:
                self._log.add(stamp, rgb, lens, camera_pose)
            except OSError as error:
                problem = f"Cannot keep a frame in {self._log.folder}: {error.strerror}."
                if self._detector is None:
                    raise RoboyardError(problem) from None
                self._complain(problem)
        if self._detector:
            self._tally.add(rgb, self._detector.detect(rgb), lens, camera_pose)
        self._taken += 1

    def _complain(self, text: str) -> None:
        self._troubles[text] += 1
        if self._troubles[text] == _WAITING:  # a few are usual, as when the nodes start
            self.get_logger().warning(text)

    def _tick(self) -> None:
        if self._is_counting:
            self._publish()

    def _publish(self) -> None:
        inventory = self._tally.inventory()
        message = to_message(inventory)
        message.header.stamp = to_time(self.now())
        self._inventories.publish(message)
        self._markers.publish(to_markers(inventory, self.settings.layout))
        if self._link:
            self._sender.update(inventory, is_over=not self._is_counting)

    def _feed_link(self) -> None:
        assert self._link is not None
        before = self._link.problem
        self._link.pump(self.now())
        if self._link.problem and not before:
            self.get_logger().warning(f"{self._link.problem} Counting goes on without the link.")
