"""Homing one drive, a step in each cycle, so that the driver can still be stopped meanwhile."""

from collections.abc import Iterator

from roboyard_devices.canopen import cia402, objects
from roboyard_devices.canopen.cia402 import OperatingMode
from roboyard_devices.canopen.drive import Drive
from roboyard_devices.canopen.network import Network
from roboyard_devices.joints import DeviceError

_SETTLING = 3  # cycles, after which a statusword shows what a controlword has done


def home(drive: Drive, network: Network, rate: float) -> Iterator[None]:
    """Yields once for each cycle. The drive must be enabled; it is left so, in its own mode."""
    homing = drive.settings.homing
    network.write(drive.id, objects.HOMING_METHOD, homing.method)
    network.write(drive.id, objects.HOMING_SPEED, drive.motor_speed(homing.speed))
    network.write(drive.id, objects.MODE, OperatingMode.HOMING)
    yield from [None] * _SETTLING
    drive.controlword = cia402.ENABLE | cia402.START
    yield from [None] * _SETTLING

    attained = cia402.DONE | cia402.TARGET_REACHED
    for _ in range(round(homing.timeout * rate) + 1):
        if drive.statusword & cia402.FAILED:
            raise DeviceError(f"{drive.name} reports that its homing failed.")
        if drive.statusword & attained == attained:
            break
        yield
    else:
        raise DeviceError(
            f"{drive.name} did not find its home within {homing.timeout:g} s. Check its switch, "
            "or raise `homing.timeout`."
        )

    drive.controlword = cia402.ENABLE
    for _ in range(_SETTLING):  # its old target means another place now
        drive.recount()
        drive.rest()
        yield
    network.write(drive.id, objects.MODE, drive.operating_mode)
