import json
import os

import pytest

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_bringup.stack import load_stack

# Two CPUs run several robots and a test at once here, so that a node may stall for a while.
PATIENT_BUSES = {
    "dynamixel": {"watchdog": 2.5, "reply_margin": 0.2},
    "canopen": {"watchdog": 3, "reply_margin": 0.2, "sdo_timeout": 1, "interpolate": False},
}
PATIENT_FLIGHT = {
    "driver": {"safety": {"command_timeout": 1, "land_after": 20}},
    "localizer": {"fix_timeout": 2},
    "controller": {"scan_timeout": 10, "pose_timeout": 2},
}
FASTEST_RATE = 125.0  # Hz


@pytest.fixture
def domain(monkeypatch):
    """A ROS domain on loopback, for this test and the programs that it starts."""
    with private_domain() as number:
        for name, value in (loopback_environment() | {"ROS_DOMAIN_ID": str(number)}).items():
            monkeypatch.setenv(name, value)
        yield dict(os.environ)


@pytest.fixture
def patient(tmp_path):
    """`patient(robot)` is a parameter file with a modest rate, and long timeouts for its buses."""

    def write(robot, folder=None):
        stack = load_stack(robot, folder=folder)
        path = tmp_path / f"patient-{robot}.yaml"
        if stack.description.flies:
            path.write_text(json.dumps(PATIENT_FLIGHT))
            return path
        wiring = stack.settings("driver")
        driver = {"safety": {"command_timeout": 2, "silence_timeout": 2}}
        driver["rate"] = min(wiring.rate, FASTEST_RATE)
        for family, timeouts in PATIENT_BUSES.items():
            driver |= {f"{family}.{bus}": timeouts for bus in getattr(wiring, family)}
        controller = {"state_timeout": 3}
        if stack.description.rolls:
            controller = {"reference_timeout": 1, "stop_zone.scan_timeout": 2}
        elif stack.description.is_mobile:  # stalls would upset a balance, so it stands stiffly
            controller = {"method": "compensated", "steady_ankles": False}
        path.write_text(json.dumps({"driver": driver, "controller": controller}))
        return path

    return write
