import pytest

from roboyard_bringup.stack import load_stack
from roboyard_scara.kinematics import Scara
from roboyard_scara.trials.pixels import PixelScene


@pytest.fixture(scope="session")
def stack():
    return load_stack("scara")


@pytest.fixture(scope="session")
def arm(stack):
    return Scara.from_description(stack.description)


@pytest.fixture(scope="session")
def scene(stack):
    return PixelScene(stack)
