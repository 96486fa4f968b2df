"""The controller and the servo in lock step, with small, clean pictures and a high gain."""

import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from control_msgs.action import FollowJointTrajectory
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from roboyard_arm.jobs.cell import open_cell
from roboyard_arm.jobs.servoing_run import steer
from roboyard_arm.jobs.servoing_scene import prepare_scene
from roboyard_arm.options import ArmChoice
from roboyard_arm.servoing import commands, files, scenario
from roboyard_arm.servoing.cameras import moved
from roboyard_arm.servoing.settings import StopSettings
from roboyard_arm.trials.servoing_arm import askew_calibration, hide_marker
from roboyard_cli.job import Job
from roboyard_cli.running.mover import ACTION
from roboyard_core.errors import InputError
from roboyard_motion.timing import straight_move
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import to_trajectory
from roboyard_vision.nodes.images import PROPS

RATE, BRAKING = 50.0, 4.0
FAR = scenario.start(0.5)


@pytest.fixture(scope="module")
def params(tmp_path_factory):
    small = {"width": 960, "height": 600}
    sections = {
        "driver": {"rate": RATE},
        "cameras": {
            "publish_rate": 15.0,
            "sensors": {"left": small, "right": small},
            "simulated": {name: {"focal_length": 600.0} for name in ("left", "right")},
        },
        "servo": {"gain": 3.0, "added_noise": 0.03},
        "planner": {"pace": 0.6, "ramp": 0.15, "settle": 0.1},
    }
    (path := tmp_path_factory.mktemp("servo") / "params.yaml").write_text(json.dumps(sections))
    return path


class Bench:
    def __init__(self, cell, setup, stage):
        self.cell, self.session, self.setup, self.stage = cell, cell.session, setup, stage
        self.names, self.commands, node = list(cell.chain.names), [], cell.session.node
        self.velocities = node.create_publisher(JointState, "controller/joint_velocities", 1)
        node.create_subscription(JointState, "joint_commands", self.commands.append, 10)

    def stream(self, joint, speed, duration):
        for _ in range(round(duration / 0.04)):
            self.velocities.publish(JointState(name=[joint], velocity=[speed]))
            self.session.sleep(0.039)

    def steer(self, goal, mishap=None):
        """`mishap` is called once, when the arm has got going."""
        time, waiting = self.session.now() + 0.3, [mishap] if mishap else []
        self.session.watchers.append(
            lambda: waiting and self.session.now() > time and waiting.pop()()
        )
        return steer(self.cell, self.setup, goal)

    @property
    def way(self):
        return np.array([command.position for command in self.commands])

    def check_smooth_stop(self):
        speeds = np.diff(self.way, axis=0) * RATE
        assert np.abs(speeds).max() > 0.3
        assert not speeds[-1].any()
        assert np.abs(np.diff(speeds, axis=0)).max() * RATE <= 1.001 * BRAKING


@pytest.fixture(scope="class")
def running(params):
    setup, stage = prepare_scene(Job("arm", "servo", params=params), ArmChoice())
    assert not setup.notes, "the configured cameras leave the built-in arm room"
    path = files.write_hand_eye(params.with_name("hand-eye.yaml"), askew_calibration(setup, 0))
    setup = setup.with_node_values("servo", hand_eye=str(path), cameras=["left"])
    with open_cell(setup.starting_at(stage.goal)) as cell:
        yield Bench(cell, setup, stage)


@pytest.fixture
def bench(running):
    running.session.watchers.clear()
    running.session.interrupted = False
    if np.abs(running.cell.held() - running.stage.goal).max() > 1e-9:
        running.cell.move_to(running.stage.goal)
    running.commands.clear()
    return running


class TestRunning:
    def test_stale_velocities_end_in_a_smooth_stop(self, bench):
        bench.stream("joint_1", 0.5, 0.2)
        bench.session.sleep(0.25)
        bench.check_smooth_stop()
        assert np.ptp(bench.way, axis=0) == pytest.approx([0.13, 0, 0, 0, 0, 0], abs=0.015)

    @pytest.mark.parametrize(("joint", "speed"), [("joint_1", math.nan), ("elbow", 1.0)])
    def test_malformed_velocities_move_nothing(self, bench, joint, speed):
        bench.stream(joint, speed, 0.05)
        bench.session.sleep(0.1)
        assert not np.ptp(bench.way, axis=0).any()

    def test_velocities_and_trajectories_never_take_the_arm_from_each_other(self, bench):
        there = bench.stage.goal + np.array([0, 0, 0, 0, 0, 0.05])
        move = straight_move(bench.stage.goal, there, np.ones(6), 0.1)
        goal = FollowJointTrajectory.Goal(trajectory=to_trajectory(bench.names, move))
        call = bench.session.send(FollowJointTrajectory, ACTION, goal)
        bench.session.sleep(0.02)
        bench.stream("joint_1", 0.5, 0.6)
        assert call.succeeded
        assert bench.way[-1] == pytest.approx(there)

        bench.session.sleep(0.15)
        bench.stream("joint_1", 0.2, 0.1)
        call = bench.session.send(FollowJointTrajectory, ACTION, goal)
        bench.session.sleep(0.2)
        assert call.done
        assert call.result is None
        assert bench.way[-1, 0] > there[0] + 0.02

    def test_a_bad_goal_moves_nothing_and_an_idle_servo_wants_no_pictures(self, bench):
        run = bench.steer(moved(scenario.GOAL, np.array([0, 0, 2.0, 0, 0, 0])))
        assert run.code == "INVALID_GOAL"
        assert "depth" in run.reason
        assert bench.steer(np.zeros((3, 4, 2))).code == "INVALID_GOAL"
        assert not np.ptp(bench.way, axis=0).any()
        outlets = bench.session.nodes["cameras"].outlets.values()
        assert not any(outlet.wants(bench.session.now() + 1) for outlet in outlets)

    def test_a_hidden_marker_stops_the_arm_smoothly(self, bench):
        hide_marker(bench.cell, bench.stage.camera, bench.session.now() + 0.25)
        assert bench.steer(FAR).code == "MARKER_LOST"
        bench.check_smooth_stop()
        bench.session.node.create_publisher(MarkerArray, PROPS, LATCHED).publish(MarkerArray())

    def test_stale_pictures_stop_it_smoothly(self, bench, monkeypatch):
        camera = bench.session.nodes["cameras"].outlets["left"]
        run = bench.steer(FAR, lambda: monkeypatch.setattr(camera, "send", lambda *frame: None))
        assert run.code == "MARKER_LOST"
        bench.check_smooth_stop()

    @pytest.mark.parametrize(
        ("code", "method", "step", "stops"),
        [
            ("SINGULARITY", "pbvs", [0, 0, -0.4, 0, 0, 0], {"singularity": 0.15}),
            ("JOINT_LIMIT", "6dvs", [0.3, -0.15, 0.2, 0, 0, 2.5], {"joint_margin": 0.85}),
            ("LEAVING_VIEW", "ibvs", [0, 0, 0, 0, 0, 2.0], {"farthest": 0.95}),
            ("NOT_CONVERGED", "ibvs", [0, 0, 0, 0, 0, 2.0], {"patience": 0.5}),
        ],
    )
    def test_each_danger_stops_it_smoothly(self, bench, monkeypatch, code, method, step, stops):
        """The margins are widened, so that the danger comes soon."""
        servo = bench.session.nodes["servo"]
        changes = {"method": method, "stops": StopSettings(**stops)}
        monkeypatch.setattr(servo, "settings", servo.settings.model_copy(update=changes))
        assert bench.steer(moved(scenario.GOAL, np.array(step))).code == code
        bench.check_smooth_stop()

    def test_cancel_stops_it_smoothly(self, bench):
        run = bench.steer(FAR, lambda: setattr(bench.session, "interrupted", True))
        assert run.code == "CANCELED"
        bench.check_smooth_stop()

    def test_shutdown_stops_it_smoothly_and_ends_the_service(self, bench):
        servo = bench.session.nodes["servo"]
        assert bench.steer(FAR, servo.wind_down).code == "CANCELED"
        assert servo.is_idle()
        bench.check_smooth_stop()
        assert bench.steer(FAR).code == "NOT_READY"


def test_the_job_calibrates_shows_the_goal_and_arrives(params, tmp_path, monkeypatch):
    monkeypatch.setattr("roboyard_arm.servoing.staging._POSES", 7)
    monkeypatch.setattr("roboyard_arm.jobs.hand_eye._FRAMES", 1)
    monkeypatch.setattr("roboyard_arm.jobs.servoing.GOAL_FRAMES", 2)
    outcome = commands.servo(Job("arm", "servo", params=params, out=tmp_path), turn="20deg")
    figures = outcome.figures
    assert not outcome.error
    assert figures["arrived"]
    assert figures["scored_by"] == "truth"
    assert figures["distance"] < 0.001
    assert figures["angle"] < math.radians(0.3)
    assert figures["bowing"] < 0.01
    assert figures["hand_eye"]["held_out"]["rms"] < 0.001
    assert outcome.files["report"].read_text().count("<img") == 4
    sizes = dict.fromkeys(("left", "right"), (960, 600))
    assert np.isfinite(files.read_goal(outcome.files["goal"], sizes)).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"turn": "60"}, "Degrees end in deg"),
        ({"method": "2.5d"}, "ibvs, pbvs, 6dvs"),
        ({"goal_pose": "-100,50,800,1,0,0,0"}, "millimetres"),
        ({"goal_pose": "0,0,0.8,0,0,0,1"}, "its back"),
        ({"goal_pose": "0,0,1,1,0,0,0", "goal_posture": "0,0,0,0,0,0"}, "one of"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        commands.servo(Job("arm", "servo", out=tmp_path / "out"), **options)
    assert not (tmp_path / "out").exists()
