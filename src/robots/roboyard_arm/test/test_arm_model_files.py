import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.model_files import read_model
from roboyard_arm.tool_tables import read_path, read_poses
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain

ROWS = "50,-90,350,0\n350,0,0,-90\n40,-90,0,0\n0,90,350,0\n0,-90,0,0\n0,0,80,0\n"
ARM = Chain.of(builtin(), "tool")
ROW = "0.5,0,0.4,0,0.6,0,0.8\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def save(text, name="table.csv", encoding="utf-8"):
        (folder / name).write_text(text, encoding)
        return folder / name

    return save


def dh_matrix(a, alpha, d, theta, is_modified):
    """As textbooks print them."""
    ca, sa, c, s = math.cos(alpha), math.sin(alpha), math.cos(theta), math.sin(theta)
    standard = [[c, -s * ca, s * sa, a * c], [s, c * ca, -c * sa, a * s], [0, sa, ca, d]]
    modified = [[c, -s, 0, a], [s * ca, c * ca, -sa, -d * sa], [s * sa, c * sa, ca, d * ca]]
    return np.array([*(modified if is_modified else standard), [0, 0, 0, 1]])


LENGTHS, ANGLES = st.floats(0.02, 1), st.sampled_from([0, math.pi / 2, -math.pi / 2, math.pi, 0.3])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(LENGTHS, ANGLES, LENGTHS, ANGLES, st.booleans()), min_size=1, max_size=7),
    st.booleans(),
)
def test_a_table_gives_the_product_of_its_matrices(saved, rows, is_modified):
    lines = [",".join([*map(repr, row[:4]), "RP"[row[4]]]) for row in rows]
    text = "\n".join(["# Craig" * is_modified, "a,alpha,d,theta,type", *lines])
    expected = np.eye(4)
    for a, alpha, d, theta, slides in rows:
        expected @= dh_matrix(a, alpha, d + 0.2 * slides, theta + 0.2 * (not slides), is_modified)
    assert read_model(saved(text)).chain.pose(np.full(len(rows), 0.2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "a_mm,alpha [deg],d (mm),theta_offset_deg\n" + ROWS,
        "a,alpha,d,theta\n[mm],deg,mm,°\n" + ROWS,
        "My arm\n\nA / mm;α (°);D / mm;Offset [°]\n" + ROWS.replace(",", ",0;"),
        "a,alpha,d,theta\n.05,-pi/2,.35,q1\n.35,0,0,q2 - pi/2\n4 cm,-90°,0,q3\n0,π/2,350mm,θ4\n"
        "0,-0.5*pi,0,\n0,0,.08,0",
    ],
)
def test_its_d_h_table_is_the_built_in_arm(saved, text):
    chain = read_model(saved(text, encoding="utf-16")).chain
    assert chain.pose(HOME) == pytest.approx(Chain.of(builtin(), "flange").pose(HOME))


def test_names_limits_and_speeds_are_read_in_their_units(saved):
    text = (
        "joint,type,a,alpha,d,min,max,speed\n<a&b>,R,.3,0,0,-90deg,1,180 deg/s\n2,P,0,0,0,0,50mm,.1"
    )
    model = read_model(saved(text))
    assert model.chain.names == ("<a&b>", "joint_2")
    assert model.chain.limits[:, :3].ravel() == pytest.approx([-np.pi / 2, 1, np.pi, 0, 0.05, 0.1])
    assert not any("assumed" in note for note in model.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a_mm,alpha,d_mm,theta\n" + ROWS, "degrees"),
        ("a,alpha_deg,d,theta_deg\n" + ROWS, "millimetres"),
        ("a,alpha_deg,d\n0.3,1.5708,0", "radians"),
        ("a_mm,alpha,d_mm\n0.3,0,0.2", "looks like metres"),
        ("a,alpha,d,lower,upper\n0.3,0,0,-170,170", "degrees"),
        ("a,alpha,d,speed\n0.3,0,0,180", "degrees"),
        ("a [ft],alpha,d\n1,0,0", "'ft'"),
        ("a,alpha,d\n0.3,0", "'d' is missing"),
        ("a;alpha;d\n0.3;0;1,200", "points and commas"),
        ("a,alpha,d,type\n0.3,0,0,ball", "'ball'"),
        ("a,alpha,d,offset,type\n0.3,0,0,0.1,P", "an angle or a length"),
        ("standard, not modified\na,alpha,d\n0.3,0,0", "both"),
        ("a,alpha,d\n" + "0.1,0,0\n" * 101, "over 100 rows"),
        ("joint,a,alpha,d\nq1,0.3,0,0.1\nTotal,0.3,0,0.1", "line 3: 'Total' is no joint"),
        (builtin().urdf.replace('xyz="0.35 0 0"', 'xyz="350 0 0"'), "millimetres"),
        (builtin().urdf.replace('rpy="0 0 0"', 'rpy="0 0 90"'), "degrees"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_model_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_model(saved(text))


def test_the_tip_is_the_only_sensible_one_or_must_be_named(data):
    assert read_model(Path("arm")).chain.tip == "tool"
    assert read_model(data("urdf") / "panda.urdf").chain.tip == "panda_hand_tcp"
    with pytest.raises(InputError, match="--tip: ee_link, tool0"):
        read_model(data("urdf") / "ur5_robot.urdf")


def test_a_table_of_joints_gives_the_makers_dimensions(data):
    chain = read_model(data("arm_calibration") / "ur10_nominal_chain.csv").chain
    stretched = [0.17415 + 0.11655, -0.6127 - 0.57155, 0.9 + 0.1807 - 0.11985]
    assert chain.position(np.zeros(6)) == pytest.approx(stretched, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        ROW,
        ROW.replace(",", "  "),
        "Poses\n" + ROW.replace(",", ";").replace(".", ","),
        "# x,y,z,qx,qy,qz,qw\n" + ROW,
        "name,QW,QX,QY,QZ,X [mm],Y [mm],Z [mm]\npick,0.8,0,0.6,0,500,0,400",
    ],
)
def test_poses_are_read_with_or_without_a_header(saved, text):
    poses = read_poses(saved(text), ARM)
    assert np.hstack([poses.positions, poses.quaternions]).tolist() == [
        [0.5, 0, 0.4, 0, 0.6, 0, 0.8]
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("500,0,400,0,0,0,1", "millimetres"),
        (ROW + "0.5,0,0.4,0,1,0,1", "line 2.*not a unit quaternion"),
        ("0.5,0,0.4,0,0,1\n" + ROW, "line 1: 6 values"),
        ("0.5,nan,0.4,0,0,0,1\n" + ROW, "line 1: 'nan'"),
        ("x,y,z,qx,qy,qz,qw\n", "no rows"),
        ("x,y,z,a,b,c,d\n" + ROW, "has a header, but not with"),
        ("#DIV/0!,0,0.4,0,0,0,1\n" + ROW, "line 1: '#DIV"),
    ],
)
def test_bad_poses_are_refused_with_their_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_poses(saved(text), ARM)


@given(st.text('0123456789.,;-e pi/\n\t"#°', max_size=40), st.sampled_from(["", "a,alpha,d\n"]))
def test_any_text_is_read_or_refused(saved, text, header):
    path = saved(header + text)
    try:
        numbers = read_model(path).chain.origins if header else read_path(path, ARM).positions
    except InputError:
        return
    assert np.isfinite(numbers).all()


def test_ik_gives_null_for_an_unreachable_pose_and_makes_no_folder(roboyard, saved, tmp_path):
    row = rigid.to_row(ARM.pose(HOME))
    path = saved(",".join(map(str, row)) + "\n5,0,0,0,0,0,1\n")
    result = roboyard("arm", "ik", "arm", "--poses", path, "--json", cwd=tmp_path).value
    assert result["joint_names"] == list(ARM.names)
    reached, unreachable = result["solutions"]
    assert ARM.pose(np.array(reached)) == pytest.approx(ARM.pose(HOME), abs=1e-6)
    assert unreachable is None
    assert not list(tmp_path.iterdir())
