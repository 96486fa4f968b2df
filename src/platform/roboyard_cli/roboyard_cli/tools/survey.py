"""`scan` and `check`."""

import importlib
from collections.abc import Sequence

import typer

from roboyard_bringup.stack import DRIVER, Stack
from roboyard_cli import console
from roboyard_core.errors import RoboyardError
from roboyard_devices.canopen import link
from roboyard_devices.findings import PROBLEM, Device, Finding
from roboyard_devices.mavlink.settings import udp_address
from roboyard_devices.wiring import SURVEYS


def scan(port: str, baud_rates: Sequence[int], json: bool) -> None:
    devices = _find(port, baud_rates)
    columns = ("family", "protocol", "baud_rate", "id", "model")
    if json:
        console.print_json([{key: getattr(each, key) for key in columns} for each in devices])
    else:
        rows = [(d.family, d.protocol, d.baud_rate or "any", d.id, d.model) for d in devices]
        console.print_table(columns, [list(map(str, row)) for row in rows])


def check_port(port: str, baud_rates: Sequence[int], rate: float, json: bool) -> None:
    buses: dict[tuple, list[Device]] = {}
    for device in _find(port, baud_rates):
        buses.setdefault((device.family, device.protocol, device.baud_rate), []).append(device)
    findings = []
    for (family, _, _), devices in buses.items():
        findings += importlib.import_module(SURVEYS[family]).inspect(port, devices, rate)
    _conclude(findings, json)


def check_robot(stack: Stack, rate: float | None, json: bool) -> None:
    _conclude(stack.settings(DRIVER).inspect(rate), json)


def _find(port: str, baud_rates: Sequence[int]) -> list[Device]:
    families = ["mavlink"] if udp_address(port) else None
    if not families:
        link.check_port(port)  # which takes serial ports too
        families = ["canopen"] if link.split_port(port) else list(SURVEYS)
    with console.progress("Scanning"):
        for family in families:
            if devices := importlib.import_module(SURVEYS[family]).scan(port, baud_rates):
                return devices
    raise RoboyardError(f"Nothing answers on {port}. Check the devices' power and cables.")


def _conclude(findings: list[Finding], json: bool) -> None:
    if json:
        console.print_json([finding._asdict() for finding in findings])
    else:
        console.print_table(Finding._fields, findings)
    raise typer.Exit(int(any(finding.level == PROBLEM for finding in findings)))
