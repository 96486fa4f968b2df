"""`emulate epos4` on a pty: against canopen's own CiA 402 client, and under our tools."""

import time

import canopen
import pytest
from canopen.profiles.p402 import BaseNode402

from roboyard_bringup.share import share_folder


@pytest.fixture
def serve(background, tmp_path):
    def serve(*options):
        emulator = background("emulate", "epos4", "--link", tmp_path / "can", *options)
        assert "Serving" in emulator.stdout.readline(), emulator.stderr.read()
        return tmp_path / "can"

    return serve


def eventually(check):
    deadline = time.monotonic() + 10
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("described_by", ["maxon", "us"])
def test_canopens_own_client_drives_it(serve, tmp_path, data, monkeypatch, described_by):
    file = min(data("epos4").glob("*.dcf")) if described_by == "maxon" else tmp_path / "ours.eds"
    port = serve("--nodes", "1,2,3,4", "--write-eds", tmp_path / "ours.eds")
    monkeypatch.setattr(canopen.sdo.SdoClient, "RESPONSE_TIMEOUT", 3)  # for a busy test machine
    for timeout in ("CHECK_TPDO", "SWITCH_OP_MODE", "SWITCH_STATE_FINAL", "SWITCH_STATE_SINGLE"):
        monkeypatch.setattr(BaseNode402, f"TIMEOUT_{timeout}", 5)
    with canopen.Network() as network:
        network.connect(interface="slcan", channel=str(port), sleep_after_open=0, timeout=0.1)
        node = network.add_node(BaseNode402(3, str(file)))
        node.sdo[0x1017].raw = 50
        assert node.nmt.wait_for_heartbeat(5) == "PRE-OPERATIONAL"
        assert node.sdo.upload(0x1008, 0) == b"EPOS4"
        node.setup_402_state_machine()
        node.nmt.state = "OPERATIONAL"
        eventually(lambda: node.state == "SWITCH ON DISABLED")

        node.op_mode = "PROFILED VELOCITY"
        node.state = "OPERATION ENABLED"
        node.sdo[0x60FF].raw = -600
        eventually(lambda: abs(node.sdo[0x606C].raw + 600) < 5 and node.sdo[0x6064].raw < -2000)
        node.state = "QUICK STOP ACTIVE"
        eventually(lambda: node.sdo[0x606C].raw == 0)
        node.state = "SWITCH ON DISABLED"

        node.sdo[0x6098].raw = 37
        assert node.homing(timeout=5)
        assert abs(node.sdo[0x6064].raw) < 20

        node.sdo[0x1016][1].raw = 127 << 16 | 50
        network.send_message(0x77F, b"\x05")
        eventually(lambda: [error.code for error in node.emcy.active] == [0x8130])
        node.nmt.state = "OPERATIONAL"
        eventually(node.is_faulted)
        node.reset_from_fault()
        assert (node.state, node.emcy.active) == ("OPERATION ENABLED", [])


@pytest.mark.flaky(reruns=2)  # `scan` waits for no emulator
def test_scan_and_check_find_factory_drives_and_say_what_is_wrong(serve, roboyard):
    port = serve("--nodes", "2,127", "--factory")
    found = roboyard("scan", f"slcan:{port}", "--json").value
    assert [(each["family"], each["id"], each["model"]) for each in found] == [
        ("canopen", 2, "EPOS4"),
        ("canopen", 127, "EPOS4"),
    ]
    assert "as it left the factory" in roboyard("check", port, "--rate", 20, status=1).stdout


def test_a_users_robot_runs_on_them(serve, roboyard, patient, tmp_path):
    pytest.importorskip("rclpy")
    folder, urdf = tmp_path / "arm", share_folder() / "urdf" / "custom" / "arm.urdf.xacro"
    roboyard("new", "arm", "--urdf", urdf, "--devices", "epos4", "--out", folder)
    slowly = patient("custom", folder, driver={"rate": 20})  # python-can reads byte by byte
    options = ("--robot", folder, "--params", slowly)
    port = serve("--nodes", "1,2,3,4,5")
    roboyard("check", port, *options)
    for way in (port, f"slcan:{port}"):  # ours, and python-can's
        jogged = roboyard("jog", "--hardware", way, "--json", *options, typed="2++q").value
    assert jogged["joints"] == pytest.approx([0, 0.2, 0, 0, 0], abs=0.02)
