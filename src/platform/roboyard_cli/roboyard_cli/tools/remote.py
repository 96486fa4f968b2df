"""`stop` and `reset`: the driver's services, for people without ros2cli."""

from roboyard_cli import running
from roboyard_cli.running import stop_line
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


def stop(namespace: str, network: bool) -> None:
    if jobs := 0 if namespace else stop_line.ring_all():
        print(f"Emergency stop of {jobs} running job(s).")
    try:
        call(["driver/emergency_stop"], namespace, network)
    except RoboyardError:
        if not jobs:
            raise
