import pytest

from roboyard_bringup.stack import load_stack
from roboyard_mecanum.chassis import Chassis


@pytest.fixture(scope="session")
def chassis():
    return Chassis.from_description(load_stack("mecanum").description)
