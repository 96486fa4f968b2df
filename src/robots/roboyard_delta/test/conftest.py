import pytest

from roboyard_bringup.stack import load_stack
from roboyard_delta.machine import Machine


@pytest.fixture(scope="session")
def stack():
    return load_stack("delta")


@pytest.fixture(scope="session")
def machine(stack):
    return Machine.from_description(stack.description)


@pytest.fixture(scope="session")
def style(stack):
    return stack.settings("planner").style
