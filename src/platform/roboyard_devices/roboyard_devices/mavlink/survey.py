"""`scan` and `check` for an autopilot. Neither arms it, nor changes its mode or parameters."""

import contextlib
import time
from collections import Counter
from collections.abc import Sequence

from roboyard_devices.findings import OK, PROBLEM, WARNING, Device, Finding
from roboyard_devices.joints import DeviceError
from roboyard_devices.mavlink import telemetry
from roboyard_devices.mavlink.conversation import Conversation, Steps
from roboyard_devices.mavlink.firmware import PX4
from roboyard_devices.mavlink.link import mavlink
from roboyard_devices.mavlink.settings import MavlinkSettings, udp_address

_USUAL_BAUD_RATES = 921_600, 115_200, 57_600
_HEARTBEAT = 1.2  # s in which one must come
_WATCH = 2.0  # s
_LONGEST_COAST = 1.0  # s
_PX4_LANDS = 4


class _Watch:
    def __init__(self, port: str, settings: MavlinkSettings) -> None:
        self.talk, self.heard = Conversation(port, settings), telemetry.Telemetry()
        self.counts: Counter[str] = Counter()

    def run[Result](self, steps: Steps[Result]) -> Result:
        while True:
            for message in self.talk.poll(now := time.monotonic()):
                self.heard.hear(message, now)
                self.counts[message.get_type()] += 1
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            time.sleep(0.005)

    def close(self) -> None:
        self.talk.close()


def scan(port: str, baud_rates: Sequence[int]) -> list[Device]:
    is_udp = bool(udp_address(port))
    for baud_rate in _USUAL_BAUD_RATES[:1] if is_udp else baud_rates or _USUAL_BAUD_RATES:
        settings = MavlinkSettings.model_construct(baud_rate=baud_rate)
        with contextlib.closing(_Watch(port, settings)) as watch:
            talk = watch.talk
            watch.run(talk.until(lambda talk=talk: talk.firmware, _HEARTBEAT))  # type: ignore[misc]
            if talk.firmware:
                found = None if is_udp else baud_rate
                return [Device("mavlink", 2, found, talk.target[0], talk.firmware.name)]
    return []


def inspect(port: str, devices: Sequence[Device], rate: float) -> list[Finding]:
    baud_rate = devices[0].baud_rate or _USUAL_BAUD_RATES[0]
    return examine(port, MavlinkSettings.model_construct(baud_rate=baud_rate), rate)


def examine(port: str, settings: MavlinkSettings, rate: float) -> list[Finding]:
    with contextlib.closing(_Watch(port, settings)) as watch:
        talk = watch.talk
        watch.run(talk.until(lambda: talk.firmware, settings.link_timeout))
        if not talk.firmware:
            return [Finding("autopilot", PROBLEM, talk.problem)]
        state = f"{'armed' if talk.is_armed else 'disarmed'}, in {talk.mode} mode"
        findings = [Finding("autopilot", OK, f"{talk.firmware.name} {talk.target[0]}, {state}.")]
        findings += _streams(watch, telemetry.rates(rate))
        if (charge := watch.heard.battery.charge) >= 0:
            findings.append(Finding("battery", OK if charge > 0.5 else WARNING, f"{charge:.0%}."))
        else:
            findings.append(Finding("battery", WARNING, "Its charge is unknown, and not watched."))
        try:
            return findings + _failsafes(watch)
        except DeviceError as error:
            return [*findings, Finding("failsafe", WARNING, str(error))]


def _streams(watch: _Watch, rates: dict[str, float]) -> list[Finding]:
    for name, rate in rates.items():
        request = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
        with contextlib.suppress(DeviceError):
            watch.run(watch.talk.command(f"send {name}", *request, 1e6 / rate))
    watch.counts.clear()
    watch.run(watch.talk.until(lambda: False, _WATCH))
    findings = []
    for name, rate in rates.items():
        found = watch.counts[name] / _WATCH
        level = OK if found >= 0.7 * rate else PROBLEM if name in telemetry.NEEDED else WARNING
        findings.append(Finding(name, level, f"{found:.3g} Hz of the {rate:g} asked for."))
    return findings


def _failsafes(watch: _Watch) -> list[Finding]:
    """What it does by itself, should this computer fail."""
    is_px4 = watch.talk.firmware is PX4
    name = "COM_OF_LOSS_T" if is_px4 else "GUID_TIMEOUT"
    coast = watch.run(watch.talk.read_parameter(name))
    text = f"If the driver dies, it keeps its last velocity for {coast:g} s."
    findings = [Finding(name, OK if coast <= _LONGEST_COAST else WARNING, text)]
    if is_px4:
        lands = watch.run(watch.talk.read_parameter("COM_OBL_RC_ACT")) == _PX4_LANDS
        text = "It then lands." if lands else f"It does not land then; {_PX4_LANDS} would make it."
        findings.append(Finding("COM_OBL_RC_ACT", OK if lands else WARNING, text))
    return findings
