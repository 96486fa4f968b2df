import functools
import os

import pytest

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_bringup.stack import load_stack


@pytest.fixture
def domain(monkeypatch):
    """A ROS domain on loopback, for this test and the programs that it starts."""
    with private_domain() as number:
        for name, value in (loopback_environment() | {"ROS_DOMAIN_ID": str(number)}).items():
            monkeypatch.setenv(name, value)
        yield dict(os.environ)


@pytest.fixture(scope="session")
def precompile():
    """`precompile(robot)` fills numba's cache, in lock step.

    Otherwise several nodes compile the same functions at once, against the timeouts of a start.
    """
    from roboyard_cli import running

    @functools.cache
    def run(robot):
        with running.start(load_stack(robot)) as session:
            session.sleep(0.25)

    return run
