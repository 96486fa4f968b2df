"""The bring-up tools, against emulated servos on a pty."""

import itertools
import json
import time

import numpy as np
import pytest

from roboyard_bringup.stack import load_stack
from roboyard_cli import recordings
from roboyard_cli.bags import JointLog, read_joints
from roboyard_cli.tools import survey
from roboyard_cli.tools.replaying import to_motion
from roboyard_core.errors import InputError
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.emulator import EmulatedBus
from roboyard_devices.dynamixel.tables import model_named
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wire.pty import serve_on_pty

JOINTS = ["waist", "shoulder", "elbow", "wrist", "gripper"]


@pytest.fixture
def arm(tmp_path, domain):
    """The port, and the servos on it."""
    servos = [EmulatedServo(model_named("XM430-W350"), number, 1_000_000) for number in range(1, 6)]
    with serve_on_pty(EmulatedBus(servos), tmp_path / "port"):
        yield tmp_path / "port", servos


def test_scan_finds_protocols_rates_ids_and_models(capsys):
    """In simulated time, since each ID has only 3 ms to answer in. The guide scans a pty."""
    present = [("XM430-W350", 1, 1_000_000), ("H54-200-S500-R", 1, 57600), ("MX-28", 252, 115200)]
    bus = EmulatedBus(EmulatedServo(model_named(name), *rest) for name, *rest in present)
    with serve_in_process(bus, itertools.count(0, 0.0015).__next__) as port:
        survey.scan(port, (), json=True)
    found = json.loads(capsys.readouterr().out)
    assert [(each["model"], each["id"], each["baud_rate"]) for each in found] == present
    assert [each["protocol"] for each in found] == [2, 2, 1]


def test_scan_says_when_nothing_answers(roboyard, arm):
    assert "Nothing answers" in roboyard("scan", arm[0], "--baud", 57600, status=1).stderr


def test_check_reports_health_and_a_rate_out_of_reach_without_writing(roboyard, arm, patient):
    port, servos = arm
    servos[0].raise_fault("overheating")
    servos[1].values["present_input_voltage"] = 60
    servos[4].connected = False
    options = ("--robot", "custom", "--params", patient("custom"), "--rate", 1000, "--json")
    findings = roboyard("check", port, *options, status=1).value
    problems = [
        f"{each['subject']}: {each['text']}" for each in findings if each["level"] == "problem"
    ]
    expected = (
        "(waist): Hardware error: overheating",
        "needs 9.5",
        "(gripper): It does not",
        "1000 Hz is wanted",
    )
    assert [text in problem for text, problem in zip(expected, problems, strict=True)] == [True] * 4
    assert servos[2].values["return_delay_time"] == 250


def test_calibrated_zeros_are_stored_and_used_on_hardware_alone(
    roboyard, arm, patient, tmp_path, monkeypatch
):
    monkeypatch.setenv("ROBOYARD_HOME", str(tmp_path))
    port, servos = arm
    for servo in servos:
        servo.shaft.position = 0.5
    options = ("--robot", "custom", "--hardware", port, "--params", patient("custom"))
    for _ in range(2):  # the second must not add to the first
        roboyard("calibrate", *options, "--joints", "0.2,0,0,0,0")
    assert load_stack("custom", "hardware").settings("driver").devices[
        "waist"
    ].zero == pytest.approx(0.3, abs=1e-3)
    assert load_stack("custom").settings("driver").devices["waist"].zero == 0

    roboyard("record", tmp_path / "still.csv", *options, "--duration", 1.5)
    log = recordings.read(tmp_path / "still.csv", JOINTS)
    assert log.positions[-1] == pytest.approx([0.2, 0, 0, 0, 0], abs=1e-3)
    assert not any(servo.shaft.powered for servo in servos)
    assert (
        "exists" in roboyard("record", tmp_path / "still.csv", "--robot", "custom", status=2).stderr
    )


def test_jog_steps_the_chosen_joints_and_stops_at_a_limit(roboyard):
    pytest.importorskip("rclpy")
    keys = "+++-" + "\x1b[A" + "\x1b[D" * 5 + "q+"
    joints = roboyard("jog", "--robot", "custom", "--step", 0.1, "--json", typed=keys).value[
        "joints"
    ]
    assert joints == pytest.approx([0.2, -0.4, 1.4, 0.8, -0.05], abs=0.003)


def test_a_robot_that_is_up_is_recorded(roboyard, domain, background, patient, tmp_path):
    pytest.importorskip("rclpy")
    options = ("--params", patient("custom"), "--nodes", "simulator,driver")
    background("custom", "up", *options).stdout.readline()
    recorder = background("record", "up.csv", "--robot", "custom")
    assert "Recording" in recorder.stderr.readline()
    time.sleep(2)
    recorder.terminate()
    assert recorder.wait(30) == 0
    assert recordings.read(tmp_path / "up.csv", JOINTS).positions[-1, 2] == pytest.approx(
        1.4, abs=0.01
    )


def test_replay_follows_a_table_and_then_its_own_bag(roboyard, tmp_path):
    pytest.importorskip("rclpy")
    times = np.linspace(0, 2, 41)
    recordings.write(
        path := tmp_path / "wave.csv", JointLog(["Wrist"], times, np.sin(2 * times)[:, None])
    )
    for name, source in (("first", path), ("second", tmp_path / "first" / "run.mcap")):
        roboyard("replay", source, "--robot", "custom", "--out", tmp_path / name)
        *_, elbow, wrist, _ = read_joints(tmp_path / name / "run.mcap").positions.T
        assert (wrist.max(), wrist[-1]) == pytest.approx((1, np.sin(4)), abs=0.02)
        assert np.ptp(elbow) < 0.01


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,a\n0,0\n1,45", "beyond its range.*radians"),
        ("time,a\n0,0\n0.2,1", r"times its speed limit. Try --speed 0\."),
        ("time,a\n0,0\n0,1", "does not increase"),
        ("time,a\n0,0\n5000,1", "Is time in s"),
        ("time,b\n0,0\n1,1", "no joint 'b'"),
        ("# roboyard recording version 2\ntime,a\n0,0\n1,1", "has version 2"),
    ],
)
def test_a_recording_that_is_unsafe_or_unclear_is_refused(tmp_path, text, cause):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        to_motion(recordings.read(path, ["a"]), np.array([[-1, 1, 2, 1]]), 1.0, 0.05)


def test_list_gives_each_robots_jobs(roboyard):
    jobs = {robot["name"]: robot["jobs"] for robot in roboyard("list", "--json").value}
    assert {"write", "draw", "calibrate"} <= set(jobs["delta"])
    assert "move" in jobs["custom"]
