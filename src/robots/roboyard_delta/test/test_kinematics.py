import numpy as np
import pytest

from roboyard_delta.calibration import Calibration
from roboyard_delta.kinematics import JOINTS, brush_axis
from roboyard_delta.reproduce import kinematics_rows
from roboyard_sim.rig import Rig

POSES = np.random.default_rng(0).uniform([-0.1] * 3 + [-3, 0], [0.8] * 3 + [3, 0.5], (6, 5))


def test_the_known_poses_are_reproduced(machine):
    assert [row.passed for row in kinematics_rows(machine.delta)] == [True] * 4


@pytest.mark.parametrize("joints", POSES)
def test_the_closed_form_agrees_with_the_urdf_closed_by_mujoco(stack, machine, joints):
    start = dict(zip(JOINTS, joints, strict=True))
    settings = stack.settings("simulator")
    exact = settings.parse(settings.model_dump(include={"dynamixel"}) | {"start": start}, "test")
    brush = Rig(stack.description, exact).world.data.body("brush")
    assert brush.xpos == pytest.approx(machine.delta.brush_root(joints), abs=1e-8)
    assert -brush.xmat[2::3] == pytest.approx(brush_axis(*joints[3:]), abs=1e-7)


@pytest.mark.parametrize("shoulders", POSES[:, :3])
def test_the_jacobian_matches_finite_differences(machine, shoulders):
    ahead, behind = (
        machine.delta.platform_position(shoulders + h * np.eye(3)) for h in (1e-6, -1e-6)
    )
    assert machine.delta.jacobian(shoulders) == pytest.approx((ahead - behind).T / 2e-6, abs=1e-8)


def test_readings_invert_knots_under_any_calibration(machine):
    warp = np.linspace(-1e-3, 1e-3, 10).tolist()
    found = Calibration(
        homing=[0.01] * 5, paper_slope=[0.01, -0.01], runout=1e-3, warp_x=warp, warp_z=warp
    )
    calibrated = machine.calibrated(found)
    assert calibrated.readings(calibrated.knots(POSES)) == pytest.approx(POSES, abs=1e-6)
