import os

import pytest

from roboyard_bringup.network import loopback_environment, private_domain

# Two CPUs run several robots and a test at once here, so that a node may stall for a while.
PATIENT = """
driver:
  safety: {command_timeout: 2, silence_timeout: 2}
  dynamixel.main: {watchdog: 2.5, reply_margin: 0.2}
controller: {state_timeout: 3}
"""


@pytest.fixture
def domain(monkeypatch):
    """A ROS domain on loopback, for this test and the programs that it starts."""
    with private_domain() as number:
        for name, value in (loopback_environment() | {"ROS_DOMAIN_ID": str(number)}).items():
            monkeypatch.setenv(name, value)
        yield dict(os.environ)


@pytest.fixture
def patient(tmp_path):
    (path := tmp_path / "patient.yaml").write_text(PATIENT)
    return path
