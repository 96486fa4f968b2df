"""Inverse kinematics within the joints' limits, beside roboticstoolbox's `ik_LM`, which is C++.

Both get the same URDF, tip and seeded reachable poses, one call a pose, with no first guess. A pose
is solved if the joints are within their limits, and MuJoCo puts the tip within 1e-6 m and rad.

`ik_LM` runs on an ETS that is built once, with joint limits on. It stops at half the squared error,
so its `tol` is set to match. Its docs advise Chan's damping with a gain from 1 to 0.01; it gets the
one that is fastest on a trial of other poses, among those that solve the most.
"""

import io
import time
import xml.etree.ElementTree as ElementTree
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mujoco
import numpy as np

from benchmarks.measuring import data, in_turns, peer
from benchmarks.row import Row
from roboyard_core.arrays import Array
from roboyard_motion import inverse, rigid
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description

ARMS = {"Panda": ("panda.urdf", "panda_hand_tcp"), "UR5": ("ur5_robot.urdf", "tool0")}
SEED = 0
_POSES, _TRIAL_POSES = 1000, 300
_GAINS = 1.0, 0.1, 0.01

Solver = Callable[[Array], Array]  # from a pose to joints


class Judge:
    """Forward kinematics and limits that are neither side's."""

    def __init__(self, urdf: str, tip: str, joints: tuple[str, ...]) -> None:
        spec = mujoco.MjSpec.from_string(urdf)
        spec.compiler.fusestatic = False  # the tip is such a link
        self._model = model = spec.compile()
        self._state, self._tip = mujoco.MjData(model), tip
        self._used = [model.joint(joint).qposadr[0] for joint in joints]
        self._limits = np.transpose([model.joint(joint).range for joint in joints])

    def reachable(self, count: int, random: np.random.Generator) -> Array:
        return np.array([self._pose(random.uniform(*self._limits)) for _ in range(count)])

    def solved(self, poses: Array, answers: Array) -> int:
        is_within = ((self._limits[0] <= answers) & (answers <= self._limits[1])).all(axis=1)
        reached = np.array([self._pose(q) for q in answers[is_within]])
        misses = np.linalg.norm(
            rigid.difference(poses[is_within], reached).reshape(-1, 2, 3), axis=2
        )
        return int(np.count_nonzero(misses.max(axis=1) <= inverse.TOLERANCE))

    def _pose(self, joints: Array) -> Array:
        self._state.qpos[self._used] = joints
        mujoco.mj_kinematics(self._model, self._state)
        pose, tip = np.eye(4), self._state.body(self._tip)
        pose[:3, :3], pose[:3, 3] = tip.xmat.reshape(3, 3), tip.xpos
        return pose


def rows() -> Iterator[Row]:
    for name, (file, tip) in ARMS.items():
        yield from _compare(name, _without_meshes((data("urdf") / file).read_text()), tip)


def _compare(name: str, urdf: str, tip: str) -> Iterator[Row]:
    chain, ets = Chain.of(Description(urdf), tip), _ets(urdf, tip)
    judge, random = Judge(urdf, tip, chain.names), np.random.default_rng(SEED)
    poses, trial = (judge.reachable(count, random) for count in (_POSES, _TRIAL_POSES))

    def ours(pose: Array) -> Array:
        return inverse.solve(chain, pose)[0]

    def theirs(gain: float) -> Solver:
        tolerance = inverse.TOLERANCE**2 / 2
        return lambda pose: ets.ik_LM(pose, tol=tolerance, joint_limits=True, k=gain).q

    def merit(solve: Solver) -> tuple[int, float]:
        microseconds, answers = _timed(solve, trial)
        return judge.solved(trial, answers), -microseconds

    ours(trial[0])
    solvers = ours, max(map(theirs, _GAINS), key=merit)
    solved: dict[Solver, list[int]] = {solve: [] for solve in solvers}

    def measure(solve: Solver) -> float:
        microseconds, answers = _timed(solve, poses)
        solved[solve].append(judge.solved(poses, answers))
        return microseconds

    mine, other = in_turns(*(partial(measure, solve) for solve in solvers), rounds=3)
    yield Row.less(f"IK, {name}, ik_LM, µs", mine, other, 2)
    yield Row.more(
        f"IK, {name}, ik_LM, solved of {_POSES}", min(solved[ours]), max(solved[solvers[1]])
    )


def _timed(solve: Solver, poses: Array) -> tuple[float, Array]:
    started = time.process_time()
    answers = [solve(pose) for pose in poses]
    return 1e6 * (time.process_time() - started) / len(poses), np.array(answers)


def _without_meshes(urdf: str) -> str:
    robot = ElementTree.fromstring(urdf)
    for link in robot.findall("link"):
        for shape in link.findall("visual") + link.findall("collision"):
            link.remove(shape)
    return ElementTree.tostring(robot, "unicode")


def _ets(urdf: str, tip: str) -> Any:
    links, name, _ = peer("roboticstoolbox.models.URDF.URDFRobot").URDF_file(io.StringIO(urdf))
    # Compiling multiplies the constant transforms together, which makes each iteration cheaper.
    return peer("roboticstoolbox").Robot(links, name=name).ets(end=tip).compile()
