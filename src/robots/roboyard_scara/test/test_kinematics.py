import numpy as np
import pytest

from roboyard_bringup.stack import load_stack
from roboyard_core.errors import InputError
from roboyard_motion.tree import Tree
from roboyard_scara.kinematics import TOOL, Scara


def test_the_closed_forms_agree_with_the_urdf_for_a_tool_off_the_axis(tmp_path):
    (params := tmp_path / "params.yaml").write_text("urdf: {tool_x: 0.03, tool_y: -0.02}")
    description = load_stack("scara", params_file=params).description
    arm, tree = Scara.from_description(description), Tree(description)
    for joints in np.random.default_rng(0).uniform(arm.lower, arm.upper, (50, 4)):
        point = tree.poses(joints)[tree.links.index(TOOL), :3, 3]
        assert arm.position(joints) == pytest.approx(point, abs=1e-12)
        assert arm.solve_ik(point, joints) == pytest.approx(joints, abs=1e-6)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((0.7, 0, 0.15), "at most 0.6500 m"),
        ((0.1, 0, 0.15), "no nearer than 0.263"),
        ((0.5, 0, 0.3), "heights from 0.073"),
        ((-0.6, 0, 0.15), "shoulder does not turn"),
        ((-0.2, -0.45, 0.15), "other bend of the elbow"),
    ],
)
def test_an_unreachable_point_says_why(arm, point, cause):
    with pytest.raises(InputError, match=f"unreachable: .*{cause}"):
        arm.solve_ik(np.array(point), np.array([0, 1, 0, 0]))
