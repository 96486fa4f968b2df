"""The node that serves the web page, and is the arm to it."""

import dataclasses
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import cv2
from geometry_msgs.msg import TwistStamped
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.action import ActionClient
from roboyard_interfaces.action import Knock, PressButton
from roboyard_interfaces.msg import ArmActivity, DriverStatus, TouchCodes, TrackedTarget
from sensor_msgs.msg import Image
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from roboyard_core.errors import RoboyardError
from roboyard_nodes.actions import Call
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.messages import to_time
from roboyard_vision.messages import from_colour_image
from roboyard_wheelchair_arm.page import access, words
from roboyard_wheelchair_arm.page.arm import Condition, Power
from roboyard_wheelchair_arm.page.desk import Desk
from roboyard_wheelchair_arm.page.server import PageServer
from roboyard_wheelchair_arm.page.settings import PageSettings

TICK = 0.02  # s
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 75)
_POWER = {
    DriverStatus.DISABLED: Power.OFF,
    DriverStatus.STOPPED: Power.OFF,
    DriverStatus.HOLDING: Power.ON,
    DriverStatus.FOLLOWING: Power.ON,
}


class Page(RobotNode):
    """Implements `page.arm.Arm`. The rules are in `page.desk`."""

    settings_type = PageSettings
    settings: PageSettings

    def __init__(self, name: str = "page", **options: Any) -> None:
        super().__init__(name, **options)
        self._told = Condition()  # by the planner and the driver
        self._call: Call | None = None
        self._homing: Any = None  # the request to go home, until it is answered
        self._powering: Any = None  # the latest request on the way to power
        self._halts: dict[Any, float] = {}  # when each was sent that has no answer yet
        self._turns = 0  # counts halts, so that a late answer can tell that it was overtaken
        self._is_jogged = False
        self._last = Image()

        self._presser = ActionClient(self, PressButton, "press_button")
        self._knocker = ActionClient(self, Knock, "knock")
        self._go_home = self.create_client(Trigger, "planner/go_home")
        self._halt = self.create_client(Trigger, "planner/halt")
        self._emergency_stop = self.create_client(Trigger, "driver/emergency_stop")
        self._reset = self.create_client(Trigger, "driver/reset")
        self._get_state = self.create_client(GetState, "driver/get_state")
        self._change_state = self.create_client(ChangeState, "driver/change_state")
        self._jogs = self.create_publisher(TwistStamped, "planner/jog", 1)
        self._presence = self.create_publisher(Empty, "operator/present", 1)
        self.create_subscription(Image, "camera/image_raw", self._on_picture, 1)
        self.create_subscription(TrackedTarget, "sight/target", self._on_target, LATEST)
        self.create_subscription(ArmActivity, "planner/activity", self._on_activity, LATCHED)
        self.create_subscription(DriverStatus, "driver/status", self._on_status, LATCHED)

        self.desk = Desk(self, self.settings)
        self.server = PageServer(self.desk, self.settings)
        self.create_timer(TICK, self._tick)
        # Not through the logger, which would put the token into rosout and the log files.
        greeting = access.greeting(self.settings, self.server.port, self.server.token)
        print(greeting, file=sys.stderr, flush=True)

    def condition(self) -> Condition:
        told = self._told
        if (self._call or self._homing) and not told.moving:
            return dataclasses.replace(told, moving=True, text="", failed=False)
        return told

    def press(self, header: Any, pixel: tuple[float, float]) -> None:
        self._start(self._presser, PressButton.Goal(header=header, pixel=pixel, attended=True))

    def knock(self) -> None:
        self._start(self._knocker, Knock.Goal(attended=True))

    def go_home(self) -> None:
        def on_answer(answer: Trigger.Response, was_overtaken: bool) -> None:
            self._homing = None
            if was_overtaken:  # requests to two services may arrive in either order
                self.halt()
            elif not answer.success:
                self._fail(answer.message)

        self._homing = self._ask(self._go_home, Trigger.Request(), on_answer)

    def jog(self, linear: Sequence[float], angular: Sequence[float]) -> None:
        message = TwistStamped()
        message.header.stamp, message.header.frame_id = to_time(self.now()), "fingertip"
        along, about = message.twist.linear, message.twist.angular
        along.x, along.y, along.z = linear
        about.x, about.y, about.z = angular
        self._jogs.publish(message)
        self._is_jogged = any((*linear, *angular))

    def attend(self) -> None:
        self._presence.publish(Empty())

    def halt(self) -> None:
        self._turns += 1
        if self._is_jogged:
            self.jog([0.0] * 3, [0.0] * 3)
        if self._call:
            self._call.cancel()
        request = self._halt.call_async(Trigger.Request())
        self._halts[request] = self.now()

    def power_on(self) -> None:
        """A reset leaves a driver that was never enabled as it is, so that one is activated.

        rclpy ends a node that is asked for an impossible transition: hence the care.
        """

        def on_reset(answer: Trigger.Response, was_overtaken: bool) -> None:
            if answer.success and not was_overtaken:
                self._powering = self._ask(self._get_state, GetState.Request(), on_state)

        def on_state(answer: GetState.Response, was_overtaken: bool) -> None:
            if answer.current_state.id == State.PRIMARY_STATE_INACTIVE and not was_overtaken:
                request = ChangeState.Request()
                request.transition.id = Transition.TRANSITION_ACTIVATE
                self._powering = self._change_state.call_async(request)

        if self._powering is None or self._powering.done():
            self._powering = self._ask(self._reset, Trigger.Request(), on_reset)

    def power_off(self) -> None:
        self._emergency_stop.call_async(Trigger.Request())

    def wind_down(self) -> None:
        self.desk.close()
        self.server.close()

    def destroy_node(self) -> None:
        self.server.close()
        super().destroy_node()

    def _tick(self) -> None:
        now = self.now()
        self.desk.tick(now)
        for request, sent_at in list(self._halts.items()):
            if request.done():
                del self._halts[request]
            elif now - sent_at > self.settings.link_timeout:  # the planner is hung or dead
                del self._halts[request]
                self._halt.remove_pending_request(request)
                self._call = self._homing = None
                self.power_off()

    def _ask(self, client: Any, request: Any, on_answer: Callable[[Any, bool], None]) -> Any:
        if not client.service_is_ready():
            self._fail(words.NO_ANSWER)
            return None
        turns, future = self._turns, client.call_async(request)
        future.add_done_callback(lambda _: on_answer(future.result(), self._turns != turns))
        return future

    def _start(self, client: ActionClient, goal: Any) -> None:
        if client.server_is_ready():
            self._call = Call(client, goal, self._on_done)
        else:
            self._fail(words.NO_ANSWER)

    def _on_done(self, call: Call) -> None:
        result = call.result
        if call is self._call:
            self._call = None
            if result is None:
                self._fail(words.NO_ANSWER)
            elif result.error_code != TouchCodes.NONE:
                self._fail(result.error_msg)

    def _fail(self, text: str) -> None:
        self._note(text=text, failed=True)

    def _note(self, **news: Any) -> None:
        self._told = dataclasses.replace(self._told, **news)

    def _on_activity(self, activity: ArmActivity) -> None:
        is_jogging = activity.stage == ArmActivity.JOGGING
        is_moving = activity.stage != ArmActivity.IDLE
        self._note(
            moving=is_moving,
            jogging=is_jogging,
            text=activity.text,
            failed=activity.error_code != TouchCodes.NONE,
            target=self._told.target if is_moving and not is_jogging else None,
        )

    def _on_status(self, status: DriverStatus) -> None:
        power = _POWER.get(status.state, Power.FAULT)
        if power == Power.ON and self._told.power != Power.ON:
            self._note(text="", failed=False)  # that the power was lost is no longer news
        self._note(power=power, fault=status.reason if power == Power.FAULT else "")

    def _on_target(self, target: TrackedTarget) -> None:
        u, v = map(float, target.pixel)
        is_known = target.state != TrackedTarget.LOST and math.isfinite(u + v)
        self._note(target=(round(u, 1), round(v, 1)) if is_known and self._told.moving else None)

    def _on_picture(self, image: Image) -> None:
        last, self._last = self._last, image
        repeats = image.data == last.data and not self.settings.noiseless_camera
        if repeats or image.header.stamp == last.header.stamp:  # the camera has frozen
            return
        try:
            colours = from_colour_image(image)
        except RoboyardError as error:
            self.get_logger().error(f"The camera cannot be shown. {error}", once=True)
            return

        def encode() -> bytes:
            pixels = cv2.cvtColor(colours, cv2.COLOR_RGB2BGR)
            return cv2.imencode(".jpg", pixels, _JPEG)[1].tobytes()

        self.desk.show(self.now(), image.header, (image.width, image.height), encode)
