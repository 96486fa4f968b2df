"""`stop` and `reset`: the driver's services, for people without ros2cli."""

from roboyard_cli import running
from roboyard_core.errors import RoboyardError

_REBOOT_TIME = 1.5  # s


def call(services: list[str], namespace: str, network: bool) -> None:
    with running.attach(namespace, network) as session:
        for service in services:
            if not (response := session.trigger(service)).success:
                raise RoboyardError(response.message)
            print(response.message)
            if service != services[-1]:
                session.sleep(_REBOOT_TIME)
