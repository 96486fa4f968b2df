"""The files that calibration reads and writes, and its commands."""

import dataclasses
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration import pose_files
from roboyard_arm.calibration.corrected_urdf import corrected_urdf, roll_pitch_yaw, tip_shift
from roboyard_arm.calibration.unknowns import with_point
from roboyard_arm.links import TOOL
from roboyard_arm.settings import ArmErrors
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree, pose_of

ARM = Chain.of(builtin(), TOOL)
TWO = dataclasses.replace(ARM, names=("Joint_S", "lift"), slides=np.array([False, True]))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "table.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return pose_files.read_measurements(path, TWO)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "z1,lift,x1,note,y1,joint_s\n3,0.25,1,first,2,3.141592653589793\n",
        "q1 [deg],q2_mm,X (mm),Y (cm),z in m\r\n180,250,1000,200,3\r\n",
        "Tracker log\nJ1/°;J2;x;y;z\n180;0,25;1;2;3\n",
    ],
)
def test_columns_go_by_name_or_number_and_units_are_converted(read, text):
    table = read(text, "utf-16")
    np.testing.assert_allclose(np.hstack([table.q, table.points]), [[np.pi, 0.25, 1, 2, 3]])


def test_rows_with_gaps_are_left_out_and_the_others_keep_their_numbers(read):
    table = read("q1,q2,x,y,z,x2\n0,0,1,2,3,4\n\n0,1,nan,,3,4\n1,1,1,2,3,4\n")
    assert (table.rows.tolist(), table.lines.tolist()) == ([1, 3], [2, 5])
    assert "ignored: x2" in table.notes[0]
    assert "line 4" in table.notes[1]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("joint_s,lfit,x,y,z\n0,0,0,0,0", "no column for lift.*unknown: lfit"),
        ("q0,q1,q2,x,y,z\n0,0,0,0,0,0", "'q0'.*numbered 1 to 2"),
        ("q1,joint_s,lift,x,y,z\n0,0,0,0,0,0", "both 'q1' and 'joint_s'"),
        ("q1_mm,q2,x,y,z\n0,0,0,0,0", "cannot be in mm"),
        ("q1,q2,x,y,z\n", "0 rows"),
        ("# roboyard arm measurements version 2\nq1,q2,x,y,z\n0,0,0,0,0", "version 2"),
    ],
)
def test_an_unusable_table_is_named(read, text, named):
    with pytest.raises(InputError, match=named):
        read(text)


@settings(max_examples=25)
@given(st.text('0123456789.,;-e"\n nax', max_size=40))
def test_any_rows_give_finite_numbers_or_a_message(read, rows):
    try:
        table = read(f"q1,q2,x,y,z\n1,2,3,4,5\n{rows}")
    except InputError:
        return
    assert np.isfinite(np.hstack([table.q, table.points])).all()


@settings(max_examples=15)
@given(
    st.lists(st.floats(-100, 100), min_size=5, max_size=5), st.sampled_from(["=a", 'a,"b"', "ä"])
)
def test_written_measurements_read_back(tmp_path_factory, row, name):
    chain, values = dataclasses.replace(TWO, names=(name, "lift")), np.array([row])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    pose_files.write_poses(path, chain.names, values[:, :2], values[:, 2:])
    table = pose_files.read_measurements(path, chain)
    np.testing.assert_allclose(np.hstack([table.q, table.points]), values, atol=1e-9)


@pytest.mark.parametrize("beside", [0, 1e-9, 1e-7, 1e-3])
def test_angles_are_exact_near_gimbal_lock(beside):
    turn = Rotation.from_euler("xyz", [0.3, np.pi / 2 - beside, -2])
    angles = roll_pitch_yaw(pose_of(np.zeros(3), turn))
    assert (Rotation.from_euler("xyz", angles) * turn.inv()).magnitude() < 1e-12


@pytest.mark.parametrize(
    ("tip", "marker", "left"), [(TOOL, 0.001, 0), (TOOL, 0.1, 3), ("flange", 0.001, 2)]
)
def test_the_corrected_urdf_is_the_fitted_chain_and_differs_in_origins_alone(tip, marker, left):
    nominal = Chain.of(builtin(), tip)
    built = dataclasses.replace(TrueArm(nominal, ArmErrors(), 0).chain, tool=nominal.tool)
    fitted = with_point(built, np.full(3, marker))
    once = Description(corrected_urdf(builtin(), fitted, np.eye(4), tip_shift(nominal, fitted)))
    point = once.numbers("roboyard/calibration[@version='1']/point", "xyz")
    assert np.count_nonzero(point) == left
    fitted_again = with_point(Chain.of(once, tip), point)
    twice = Description(corrected_urdf(once, fitted_again, np.eye(4), np.zeros(3)))
    chain = with_point(Chain.of(twice, tip), point)
    np.testing.assert_allclose(chain.position(HOME), fitted.position(HOME), atol=1e-10)

    def without_origins(robot):
        for joint in robot.findall("joint"):
            joint.find("origin").attrib.clear()
        return [(e.tag, e.attrib) for part in robot if part.tag != "roboyard" for e in part.iter()]

    assert without_origins(twice.xml) == without_origins(ElementTree.fromstring(builtin().urdf))


def test_calibrate_serves_readers_with_and_without_sag(roboyard, tmp_path):
    random = np.random.default_rng(0)
    arm, q = TrueArm(ARM, ArmErrors(sag=6e-4), 0), random.uniform(-1, 1, (60, 6))
    points = arm.position(q) @ Rotation.random(random_state=0).as_matrix() + 2
    points[4, 0] += 0.01
    table = pose_files.write_poses(tmp_path / "m.csv", ARM.names, q[:40], points[:40])
    found = roboyard("arm", "calibrate", "arm", table, "--out", tmp_path, "--json").value
    assert found["outliers"] == [{"row": 5, "line": 7, "error": pytest.approx(0.01, abs=3e-4)}]
    assert found["with_sag"]["after"]["rms"] < found["after"]["rms"] < found["before"]["rms"]
    assert (found["improved"], found["identifiable"]) == (True, 27)

    plain, sagging = (
        Description((tmp_path / name).read_text())
        for name in ("calibrated.urdf", "calibrated_sag.urdf")
    )
    tree = Tree(plain)  # which knows nothing of sag
    for figures, predicted in (
        (found, [tree.poses(each)[tree.links.index(TOOL)][:3, 3] for each in q[40:]]),
        (found["with_sag"], Chain.of(sagging, TOOL).position(q[40:])),
    ):
        sensor = rigid.from_row(figures["sensor"]["xyz"] + figures["sensor"]["quaternion"])
        errors = np.linalg.norm(rigid.apply(sensor, points[40:]) - predicted, axis=1)
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(figures["after"]["rms"], rel=0.4)
    if shutil.which("check_urdf"):
        subprocess.run(["check_urdf", found["files"]["urdf_with_sag"]], check=True, timeout=60)
