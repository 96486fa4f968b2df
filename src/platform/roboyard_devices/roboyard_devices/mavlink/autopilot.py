"""An aircraft with PX4, flown in offboard mode, or with ArduCopter, flown in guided mode."""

import contextlib
import math

from roboyard_core.rotations import Quaternion, Vector, heading_of
from roboyard_devices.flight.aircraft import HOVER, Aircraft, Phase, Steering, turned
from roboyard_devices.joints import DeviceError
from roboyard_devices.mavlink import frames, telemetry
from roboyard_devices.mavlink.conversation import Conversation, Steps
from roboyard_devices.mavlink.firmware import BY_FORCE, VELOCITY_AND_TURN, Firmware
from roboyard_devices.mavlink.link import mavlink
from roboyard_devices.mavlink.settings import MavlinkSettings

_ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
_PROOF_OF_LIFE = 1.2  # s of set-points; PX4 wants over one
_CONFIRMATION = 3.0  # s in which a heartbeat must show what was accepted
_CLIMB = Steering(up=0.5)
_CLIMB_TIME = 15.0  # s
_NEARLY = 0.9  # of the take-off height
_BLIND = 0.7  # s without a position, after which a climb is given up
_ASK_AGAIN = 3.0  # s


class Autopilot(Aircraft):
    """Any change of mode that was not asked for is a takeover: nothing more is sent then."""

    def __init__(self, port: str, settings: MavlinkSettings, rate: float) -> None:
        self._talk, self._telemetry = Conversation(port, settings), telemetry.Telemetry()
        self._settings, self._rates = settings, telemetry.rates(rate)
        self._upkeep: Steps[None] | None = None
        self._manoeuvre: Steps[None] | None = None
        self._ours = Phase.LANDED  # the phase that we have brought about
        self._modes: set[str] = set()  # those that it may be in by our doing
        self._streams, self._climbs = False, False
        self._unset = "Its parameters are not set yet." if settings.parameters else ""
        self._news = ""
        self._ending = self._land
        self.reason = self._talk.problem

    def poll(self, now: float, steering: Steering) -> None:
        talk, heard = self._talk, self._telemetry
        reboots = heard.reboots
        for message in talk.poll(now):
            heard.hear(message, now)
        self.motion, self.acceleration = heard.motion, heard.acceleration
        self.ranging, self.battery = heard.ranging, heard.battery
        if not talk.is_alive or heard.reboots > reboots:
            self._upkeep = None
        if talk.is_alive:
            self._upkeep = self._upkeep or self._keep_informed()
            next(self._upkeep)
            self._notice_changes()
            if self._ours == Phase.LANDING and not self._manoeuvre:
                self._manoeuvre = self._ending()  # it has failed, and is tried again
        else:
            # It may still hear us, and set-points would keep its own failsafe from acting.
            self._streams = False
            if self._ours in (Phase.TAKING_OFF, Phase.FLYING):
                self.land()
        self._carry_on()
        if self._streams:
            flying = steering if self._ours == Phase.FLYING else HOVER
            self._send_velocity(_CLIMB if self._climbs else flying)
        self._tell_phase()

    def take_off(self, height: float) -> None:
        self.failure = ""
        self._begin(Phase.TAKING_OFF, self._take_off(height))

    def land(self) -> None:
        if self._ours not in (Phase.LANDED, Phase.LANDING):
            self._ending = self._land
            self._begin(Phase.LANDING, self._land())

    def cut_motors(self) -> None:
        if self._talk.firmware:
            self._streams, self._modes, self._ending = False, set(), self._cut_motors
            self._begin(Phase.LANDING, self._cut_motors())
            self._carry_on()  # at once, and whether or not it has been heard from lately

    def tell_pose(self, stamp: float, position: Vector, attitude: Quaternion) -> None:
        if not (math.hypot(*position) < 1e6 and abs(math.hypot(*attitude) - 1) < 0.01):
            return
        pose = (*frames.world(position), *frames.angles_to_mavlink(attitude))
        unknown = [math.nan] + [0.0] * 20  # so that it goes by its own noise parameters
        self._talk.send(
            mavlink.MAVLink_vision_position_estimate_message(round(stamp * 1e6), *pose, unknown)
        )

    def close(self) -> None:
        self._talk.close()

    def health(self) -> dict[str, str]:
        talk = self._talk
        return {
            "firmware": talk.firmware.name if talk.firmware else "unknown",
            "mode": talk.mode,
            "armed": str(talk.is_armed).lower(),
            "missing messages": ", ".join(self._missing()),
            "skipped bytes": str(talk.codec.skipped),
        }

    @property
    def _firmware(self) -> Firmware:
        assert self._talk.firmware
        return self._talk.firmware

    def _missing(self) -> list[str]:
        return [name for name in self._rates if self._telemetry.lacks(name, self._talk.now)]

    def _keep_informed(self) -> Steps[None]:
        """A reboot forgets what was asked for, so what is missing is asked for again and again."""
        talk, wanted = self._talk, list(self._rates)
        latitude, longitude, altitude = self._settings.origin
        origin = round(latitude * 1e7), round(longitude * 1e7), round(altitude * 1e3)
        while True:
            if any(origin) and not talk.is_armed:  # only the first after each boot is heeded
                talk.send(mavlink.MAVLink_set_gps_global_origin_message(talk.target[0], *origin))
            for name in wanted:
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                with contextlib.suppress(DeviceError):  # it will show as missing
                    yield from talk.command(
                        f"send {name}",
                        mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
                        *(number, 1e6 / self._rates[name]),
                    )
            if self._unset:
                try:
                    for name, value in self._settings.parameters.items():
                        yield from talk.set_parameter(name, value)
                    self._unset = ""
                except DeviceError as error:
                    self._unset = str(error)
            yield from talk.until(lambda: False, _ASK_AGAIN)
            wanted = self._missing()

    def _begin(self, phase: Phase, manoeuvre: Steps[None]) -> None:
        self._ours, self._manoeuvre, self._climbs = phase, manoeuvre, False
        self._tell_phase()

    def _let_go(self, phase: Phase, news: str = "") -> None:
        self._ours, self._news, self._manoeuvre = phase, news, None
        self._modes, self._streams, self._climbs = set(), False, False

    def _notice_changes(self) -> None:
        talk = self._talk
        was_flying = self._ours == Phase.FLYING
        if self._modes and talk.mode not in self._modes:
            news = f"The pilot or a failsafe has changed the mode to {talk.mode}."
            self.failure = news if self._ours == Phase.TAKING_OFF else self.failure
            self._let_go(Phase.TAKEN_OVER if talk.is_armed or was_flying else Phase.LANDED, news)
        elif self._ours == Phase.LANDED and talk.is_armed:
            self._let_go(Phase.TAKEN_OVER, "It is armed, but not by this driver.")
        elif was_flying and not talk.is_armed:
            self._let_go(Phase.TAKEN_OVER, "The pilot or a failsafe has disarmed it.")
        elif self._ours == Phase.TAKEN_OVER and not talk.is_armed:
            self._let_go(Phase.LANDED)

    def _carry_on(self) -> None:
        try:
            if self._manoeuvre:
                next(self._manoeuvre)
        except StopIteration:
            self._manoeuvre = None
        except DeviceError as error:
            self.failure, self._manoeuvre = str(error), None
            self.land()

    def _take_off(self, height: float) -> Steps[None]:
        talk, firmware = self._talk, self._firmware
        if not firmware.takes_off_by_command:
            self._streams = True
            yield from talk.until(lambda: False, _PROOF_OF_LIFE)
        yield from self._enter(firmware.steered)
        yield from talk.command("arm", _ARM, 1)
        if not (yield from talk.until(lambda: talk.is_armed, _CONFIRMATION)):
            raise talk.failure("The autopilot agreed to arm, but has not.")
        floor = self._height()
        if firmware.takes_off_by_command:
            # A set-point would end the climb, so none goes out until it is over.
            yield from talk.command("take off", mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, height)
        else:
            self._climbs = True
        if not (yield from talk.until(lambda: self._has_climbed(floor, height), _CLIMB_TIME)):
            raise talk.failure(f"It has not climbed to {height:g} m in {_CLIMB_TIME:g} s.")
        self._ours, self._streams, self._climbs = Phase.FLYING, True, False

    def _land(self) -> Steps[None]:
        talk = self._talk
        if self._telemetry.is_on_the_ground:
            # An order to arm may still be on its way, so this does not go by the heartbeat.
            with contextlib.suppress(DeviceError):  # it has left the ground after all
                yield from talk.command("disarm", _ARM, 0)
                if (yield from talk.until(lambda: not talk.is_armed, _CONFIRMATION)):
                    self._let_go(Phase.LANDED)
                    return
        yield from self._enter("land")
        self._streams = False
        while not (yield from talk.until(lambda: not talk.is_armed, _CONFIRMATION)):
            if self._telemetry.is_on_the_ground:  # as a rule it disarms by itself
                yield from talk.command("disarm", _ARM, 0)
        self._let_go(Phase.LANDED)

    def _cut_motors(self) -> Steps[None]:
        yield from self._talk.command("cut its motors", _ARM, 0, BY_FORCE)
        yield from self._talk.until(lambda: not self._talk.is_armed, math.inf)
        self._let_go(Phase.LANDED)

    def _enter(self, mode: str) -> Steps[None]:
        talk = self._talk
        self._modes |= {talk.mode, mode}
        arguments = self._firmware.mode_arguments(mode)
        yield from talk.command(f"enter {mode} mode", mavlink.MAV_CMD_DO_SET_MODE, *arguments)
        if not (yield from talk.until(lambda: talk.mode == mode, _CONFIRMATION)):
            raise talk.failure(f"The autopilot agreed to {mode} mode, but is in {talk.mode}.")
        self._modes = {mode}

    def _has_climbed(self, floor: float, height: float) -> bool:
        """With a range finder, ArduCopter climbs until that reads the height."""
        if not self.motion or self._talk.now - self.motion.stamp > _BLIND:
            raise self._talk.failure("Its position stopped coming during the take-off.")
        ranging = self.ranging if self._firmware.takes_off_by_command else None
        is_read = ranging is not None and _NEARLY * height < ranging.distance < ranging.most
        return is_read or self._height() > floor + _NEARLY * height

    def _height(self) -> float:
        return self.motion.position[2] if self.motion else math.nan

    def _send_velocity(self, steering: Steering) -> None:
        heading = heading_of(self.motion.attitude) if self.motion else 0.0
        velocity = frames.world((*turned(steering.forward, steering.left, heading), steering.up))
        self._talk.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                round(self._talk.now * 1000) % 2**32,
                *self._talk.target,
                mavlink.MAV_FRAME_LOCAL_NED,
                VELOCITY_AND_TURN,
                *(0, 0, 0, *velocity, 0, 0, 0),
                *(0, frames.turn_rate(steering.turn)),
            )
        )

    def _tell_phase(self) -> None:
        talk = self._talk
        missing = [name for name in telemetry.NEEDED if self._telemetry.lacks(name, talk.now)]
        if not talk.is_alive:
            self.phase, self.reason = Phase.UNKNOWN, talk.problem
        elif self._ours == Phase.LANDED and missing and self.phase in (Phase.LANDED, Phase.UNKNOWN):
            hint = " Has it a position estimate?" if missing == ["LOCAL_POSITION_NED"] else ""
            self.phase = Phase.UNKNOWN
            self.reason = f"{self._firmware.name} sends no {', '.join(missing)}.{hint}"
        elif self._ours == Phase.LANDED and self._unset:
            self.phase, self.reason = Phase.UNKNOWN, self._unset
        elif self._ours == Phase.TAKEN_OVER:
            self.phase, self.reason = self._ours, self._news
        else:
            self.phase, self.reason = self._ours, self.failure or self._ours.words
