import pytest

from roboyard_bringup.stack import load_stack
from roboyard_jet import stance
from roboyard_jet.body import Body
from roboyard_jet.settings import GaitSettings


@pytest.fixture(scope="session")
def body():
    return Body(load_stack("jet").description)


@pytest.fixture(scope="session")
def standing(body):
    return stance.at_the_start(body, GaitSettings())
