"""The vendor's own client and register lists, against our emulator and tables."""

import importlib.metadata
import math
import re
import time
from pathlib import Path

import pytest

from roboyard_devices.dynamixel.tables import models

sdk = pytest.importorskip("dynamixel_sdk")


@pytest.fixture
def connect(background, tmp_path):
    opened = []

    def connect(model, baud_rate):
        link = tmp_path / "port"
        emulator = background(
            "emulate", "dynamixel", "--model", model, "--ids", "1,2,3", "--link", link
        )
        assert "Serving" in emulator.stdout.readline()
        opened.append(port := sdk.PortHandler(str(link)))
        assert port.openPort()
        assert port.setBaudRate(baud_rate)
        # It gives up after 34 ms, which a busy test machine can take to answer.
        port.setPacketTimeout = lambda length: port.setPacketTimeoutMillis(3000)
        return port

    yield connect
    for port in opened:
        port.closePort()


def eventually(check):
    deadline = time.monotonic() + 10
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_protocol_2(connect):
    port, client = connect("XM430-W350", 57600), sdk.PacketHandler(2.0)
    assert client.ping(port, 2) == (1020, sdk.COMM_SUCCESS, 0)
    assert client.broadcastPing(port) == ({1: [1020, 38], 2: [1020, 38], 3: [1020, 38]}, 0)
    assert client.write1ByteTxRx(port, 3, 11, 1) == (0, 0)  # velocity mode
    for servo_id in (1, 2, 3):
        assert client.write1ByteTxRx(port, servo_id, 64, 1) == (0, 0)
    assert client.write1ByteTxRx(port, 1, 7, 9) == (0, sdk.ERRNUM_ACCESS)
    assert client.write4ByteTxRx(port, 1, 116, 5000) == (0, sdk.ERRNUM_DATA_LIMIT)

    goals, reading = (
        sdk.GroupSyncWrite(port, client, 116, 4),
        sdk.GroupSyncRead(port, client, 132, 4),
    )
    for servo_id, goal in ((1, 1500), (2, 2600)):
        goals.addParam(servo_id, list(goal.to_bytes(4, "little")))
        reading.addParam(servo_id)
    assert goals.txPacket() == 0
    eventually(
        lambda: (
            not reading.txRxPacket()
            and [reading.getData(i, 132, 4) for i in (1, 2)] == [1500, 2600]
        )
    )

    writing, bulk = sdk.GroupBulkWrite(port, client), sdk.GroupBulkRead(port, client)
    writing.addParam(3, 104, 4, list((-50).to_bytes(4, "little", signed=True)))
    bulk.addParam(3, 128, 4)
    bulk.addParam(1, 146, 1)
    assert writing.txPacket() == 0
    eventually(lambda: not bulk.txRxPacket() and bulk.getData(3, 128, 4) == 2**32 - 50)
    assert bulk.getData(1, 146, 1) == 30

    assert client.regWriteTxRx(port, 1, 65, 1, [1]) == (0, 0)
    assert client.read1ByteTxRx(port, 1, 65)[0] == 0
    assert client.action(port, sdk.BROADCAST_ID) == 0
    assert client.read1ByteTxRx(port, 1, 65)[0] == 1
    assert client.reboot(port, 1) == (0, 0)
    assert client.read2ByteTxRx(port, 1, 64) == (0, 0, 0)


def test_protocol_1(connect):
    port, client = connect("MX-64", 1_000_000), sdk.PacketHandler(1.0)
    assert client.ping(port, 3) == (310, sdk.COMM_SUCCESS, 0)
    assert client.write2ByteTxRx(port, 1, 30, 5000) == (0, 0x02)  # the angle limit's bit
    goals = sdk.GroupSyncWrite(port, client, 30, 2)
    for servo_id, goal in ((1, 1500), (2, 2600)):
        goals.addParam(servo_id, list(goal.to_bytes(2, "little")))
    assert goals.txPacket() == 0

    def positions():  # its GroupBulkRead does not work with this protocol
        assert client.bulkReadTx(port, [2, 1, 36, 2, 2, 36], 6) == 0
        return [int.from_bytes(client.readRx(port, i, 2)[0], "little") for i in (1, 2)]

    eventually(lambda: positions() == [1500, 2600])

    assert client.write4ByteTxRx(port, 3, 6, 0) == (0, 0)  # both limits at 0: a wheel
    assert client.write1ByteTxRx(port, 3, 24, 1) == (0, 0)
    assert client.write2ByteTxRx(port, 3, 32, 1024 + 100) == (0, 0)
    eventually(lambda: client.read2ByteTxRx(port, 3, 38)[0] == 1024 + 100)


@pytest.mark.parametrize(
    "model", [m for m in models().values() if m.table in "PX"], ids=lambda m: m.name
)
def test_tables_match_the_vendors_register_lists(model):
    folder = importlib.metadata.distribution("dynamixel-sdk").locate_file("dynamixel_easy_sdk")
    index = Path(folder, "control_table", "dynamixel.model").read_text()
    text = Path(
        folder, "control_table", re.search(rf"^{model.number}\s+(\S+)", index, re.M)[1]
    ).read_text()
    theirs = {
        name.strip().lower().replace(" ", "_"): (int(address), int(size))
        for address, size, name in re.findall(r"^(\d+)\t(\d+)\t(.+)$", text, re.M)
    }
    theirs.setdefault("present_current", theirs.get("present_load"))
    ours = {name: (register.address, register.size) for name, register in model.registers.items()}
    shared = ours.keys() & theirs.keys()
    assert len(shared) >= len(ours) - 2
    assert {name: ours[name] for name in shared} == {name: theirs[name] for name in shared}
    half_turn = int(re.search(r"value_of_max_radian_position\s+(\d+)", text)[1]) - model.zero
    assert half_turn * model.position_unit == pytest.approx(math.pi, rel=1e-3)
