"""`new` and `move`, on other people's descriptions."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_bringup.stack import load_stack
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions
from roboyard_core.errors import InputError
from roboyard_custom import reproduce
from roboyard_custom.jobs.moving import Arm
from roboyard_custom.scaffold import write_robot

pytest.importorskip("rclpy")

# As a CAD exporter leaves it: no limits to speak of, a link without mass, numbers for names.
TURNTABLE = """<?xml version="1.0" encoding="utf-8"?>
<robot name="t">
  <link name="base"/><link name="slide"/><link name="mirror"/>
  <link name="plate"><visual><geometry><mesh filename="package://t/plate.stl"/></geometry></visual>
    <inertial><mass value="1"/>
      <inertia ixx=".01" iyy=".01" izz=".02" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="1" type="continuous"><parent link="base"/><child link="plate"/>
    <axis xyz="0 0 2"/></joint>
  <joint name="on" type="prismatic"><parent link="plate"/><child link="slide"/>
    <limit lower="0.01" upper="0.05" effort="0" velocity="0"/></joint>
  <joint name="twin" type="prismatic"><parent link="plate"/><child link="mirror"/>
    <limit lower="-0.1" upper="0" effort="0" velocity="0"/>
    <mimic joint="on" multiplier="-2"/></joint>
</robot>"""


@pytest.fixture
def new(tmp_path):
    def new(source, encoding="utf-8", **arguments):
        if isinstance(source, str):
            (path := tmp_path / "given.urdf").write_text(source, encoding)
            source = path
        outcome = write_robot("mine", source, arguments, tmp_path / "mine")
        return Job("custom", "move", out=tmp_path / "out", robot_folder=tmp_path / "mine"), outcome

    return new


def move(job, joints=None, pose=None):
    arm = Arm(job.stack)
    text = ",".join(map(str, joints or pose))
    outcome = arm.move(job, arm.joint_goal(text) if joints else arm.pose_goal(text), 0.5)
    assert outcome.error == ""
    return outcome.figures


def test_the_commands_take_a_ur5_without_its_meshes_to_its_joints(roboyard, data, tmp_path):
    roboyard("new", "ur5", "--urdf", data("urdf") / "ur5_robot.urdf", "--out", tmp_path)
    goal = [-0.5, -1, 1.2, -4, 0.4, 6]
    result = roboyard(
        "custom", "move", "--robot", tmp_path, "--joints", json.dumps(goal)[1:-1], "--json"
    )
    assert result.value["joints"] == pytest.approx(goal, abs=1e-3)


def test_a_panda_goes_to_a_pose_and_takes_joints_with_or_without_its_gripper(new, data):
    job, _ = new(data("urdf") / "panda.urdf")
    reached = move(job, pose=[0.4, 0.1, 0.3, math.pi, 0, 0])
    assert reached["pose"][:3] == pytest.approx([0.4, 0.1, 0.3], abs=1e-4)
    assert Rotation.from_quat(reached["pose"][3:]).apply([0, 0, 1]) == pytest.approx(
        [0, 0, -1], abs=1e-3
    )
    ready = [0, -math.pi / 4, 0, -3 * math.pi / 4, 0, math.pi / 2, math.pi / 4]
    # Where the maker's "ready" pose is known to put the hand.
    assert move(job, ready)["pose"][:3] == pytest.approx([0.3069, 0, 0.4869], abs=2e-4)
    assert move(job, [*ready, 0.03])["joints"][-1] == pytest.approx(0.03, abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_exporters_urdf_with_continuous_sliding_and_mimic_joints_runs(new, encoding):
    from roboyard_cli import running
    from roboyard_cli.running.mover import Mover

    job, outcome = new(TURNTABLE.replace("\n", "\r\n"), encoding)
    assert [note.split()[0] for note in outcome.notes] == ["1", "on", "twin", "Mesh"]
    with running.start(job.stack) as session:
        assert Mover(session, job.stack).move_to(np.array([-7.5, 0.04]), pace=0.9) == ""
        truth = session.nodes["simulator"].rig.world.data
        assert [truth.joint(j).qpos[0] for j in ("1", "on", "twin")] == pytest.approx(
            [-7.5, 0.04, -0.08], abs=2e-3
        )


def test_xacro_takes_arguments_and_finds_a_package_that_is_not_installed(new, tmp_path):
    (folder := tmp_path / "t" / "urdf").mkdir(parents=True)
    (folder / "part.xacro").write_text(
        TURNTABLE.replace('upper="0.05"', 'upper="${2 * $(arg half)}"')
    )
    (folder.parent / "plate.stl").touch()
    (folder / "main.xacro").write_text(
        """<robot name="t" xmlns:xacro="http://ros.org/wiki/xacro">
        <xacro:arg name="half" default="1"/>
        <xacro:include filename="$(find t)/urdf/part.xacro"/></robot>"""
    )
    description = new(folder / "main.xacro", half="0.02")[0].stack.description
    assert description.joint("on").upper == 0.04
    assert f"file://{folder.parent}/plate.stl" in description.urdf


ENDLESS = """<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="m" params="n">
    <xacro:if value="${n}"><xacro:m n="${n-1}"/><xacro:m n="${n-1}"/></xacro:if></xacro:macro>
  <xacro:m n="40"/></robot>"""


@pytest.mark.parametrize(
    ("urdf", "cause"),
    [
        (TURNTABLE[:300], "not valid URDF"),
        ("<sdf/>", "not <robot>"),
        (TURNTABLE.replace('"continuous"', '"floating"'), "'1' is 'floating'"),
        (TURNTABLE.replace('"continuous"', '"revolute"'), "'1' has no range"),
        (TURNTABLE.replace('"0.05"', '"0,05"'), "joint 'on', limit upper is '0,05'"),
        (TURNTABLE.replace('child link="slide"', 'child link="slid"'), "unknown link 'slid'"),
        (TURNTABLE.replace('joint="on"', 'joint="off"'), "must mimic"),
        (TURNTABLE.replace('"1" type', '"a.b" type'), "Rename it"),
        (ENDLESS, "calls over"),
    ],
    ids=lambda text: text[-14:],
)
def test_a_description_that_cannot_run_is_refused_and_nothing_is_written(
    new, tmp_path, urdf, cause
):
    with pytest.raises(InputError, match=cause):
        new(urdf)
    assert not (tmp_path / "mine").exists()


def test_an_existing_robot_is_not_overwritten(new):
    new(TURNTABLE)
    with pytest.raises(InputError, match="exists already"):
        new(TURNTABLE)


@pytest.mark.parametrize(
    ("kind", "values", "cause"),
    [
        ("joint", "0,0", "needs 5: waist"),
        ("joint", "0,1.61,0,0", "shoulder cannot go to 1.61"),
        ("joint", "0,5mm,0,0", "'5mm' where it needs an angle"),
        ("pose", "1,0,0", "no way for tool"),
        ("pose", "0.1,0,0.2,0,0,0,0", "unit quaternion"),
    ],
)
def test_a_goal_out_of_reach_is_refused(kind, values, cause):
    with pytest.raises(InputError, match=cause):
        getattr(Arm(load_stack("custom")), f"{kind}_goal")(values)


def test_random_faults_are_all_handled(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "_QUICK", 40.0)
    survived, handled, _ = reproduce.study(Conditions(seed=1, quick=True, data=tmp_path))
    assert (survived.passed, handled.passed) == (True, True)
