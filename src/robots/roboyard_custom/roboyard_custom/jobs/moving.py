"""The `move` job."""

import math
import re
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_bringup.stack import DRIVER, Stack
from roboyard_cli import running
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, PLAIN, parse_joints, parse_numbers
from roboyard_cli.report import report_motion
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree

Goal = Callable[[Array], Array]  # from where the joints are; NaN for those that stay
_TOOL_NAMES = ("tcp", "tool0?", "ee", "end_effector", "tip")
_SETTLING = 0.3  # s
_FARTHEST = 1000.0  # rad or m, for a joint without limits


class Arm:
    def __init__(self, stack: Stack, tip: str = "") -> None:
        description = stack.description
        self.joints: list[str] = stack.settings(DRIVER).joints
        self.tip = tip or default_tip(description)
        leaders = {j.mimic.joint if j.mimic else j.name for j in description.chain(self.tip)}
        self._chain = [joint for joint in self.joints if joint in leaders]
        self._unwired = sorted(leaders.intersection(description.free) - set(self.joints))
        self._reported = self.joints
        self._description, self._tree = description, Tree(description)

    def joint_goal(self, text: str) -> Goal:
        self._reported = self._chain if text.count(",") + 1 == len(self._chain) else self.joints
        values = parse_joints(text, [self._description.joint(name) for name in self._reported])
        wanted = dict(zip(self._reported, values, strict=True))
        for name, value in wanted.items():
            joint = self._description.joint(name)
            lower, upper = max(joint.lower, -_FARTHEST), min(joint.upper, _FARTHEST)
            if not lower <= value <= upper:
                unit = "m" if joint.type == "prismatic" else "rad"
                raise InputError(
                    f"{name} cannot go to {value:g}: its range is {lower:g} to {upper:g} {unit}."
                )
        return lambda _: np.array([wanted.get(joint, np.nan) for joint in self.joints])

    def pose_goal(self, text: str) -> Goal:
        if self._unwired or self._description.loops:
            raise InputError(f"--pose needs an open chain to {self.tip}, with every joint driven.")
        position, turn = _parse_pose(text)

        def solve(start: Array) -> Array | None:
            q = self._tree.solve_coupled_ik(self.tip, position, turn, start)
            return q if q is None else q[[self._tree.names.index(joint) for joint in self.joints]]

        anywhere = solve(self._all_joints({})) if np.abs(position).max() < _FARTHEST else None
        if anywhere is None:
            raise InputError(
                f"Found no way for {self.tip} to reach that pose within the joints' limits. It is "
                f"in m, in the frame of {self._description.root}."
            )

        def goal(held: Array) -> Array:
            near = solve(self._all_joints(dict(zip(self.joints, held, strict=True))))
            return np.where(
                np.isin(self.joints, self._chain), anywhere if near is None else near, np.nan
            )

        return goal

    def move(self, job: Job, goal: Goal, speed: float) -> Outcome:
        bag = job.folder / "run.mcap"
        with running.start(job.stack, bag, job.live_view) as session:
            from roboyard_cli.running.mover import Mover

            mover = Mover(session, job.stack)
            held, measured = mover.positions()
            motion = mover.plan(goal(held), speed)
            error = mover.follow(motion)
            session.sleep(_SETTLING)
            if session.is_following:
                measured = mover.positions()[1]
        if error and not session.is_following:
            return report_motion("Move", Outcome("The move failed.", error=error), bag)

        at = dict(zip(self.joints, measured.tolist(), strict=True))
        pose = self._tree.poses(self._all_joints(at))[self._tree.links.index(self.tip)]
        figures = {
            "joint_names": self._reported,
            "joints": [at[joint] for joint in self._reported],
            "tip": self.tip,
            "pose": [*pose[:3, 3].tolist(), *Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()],
            "duration": motion.duration,
        }
        summary = (
            f"{'Stopped at' if error else 'Moved to'} "
            f"{', '.join(f'{joint} {at[joint]:+.4f}' for joint in self._reported)}.\n"
            f"By the encoders, {self.tip} is at {', '.join(f'{x:.4f}' for x in pose[:3, 3])} m."
        )
        outcome = Outcome(summary, figures, error=error, interrupted=session.interrupted)
        return report_motion("Move", outcome, bag)

    def _all_joints(self, known: dict[str, float]) -> Array:
        return np.array([known.get(n, self._description.joint(n).rest) for n in self._tree.names])


def default_tip(description: Description) -> str:
    """A link that is named like a tool; or else the last one before the longest chain branches."""
    chains = {joint.child: description.chain(joint.child) for joint in description.joints.values()}
    for pattern in _TOOL_NAMES:
        if named := [link for link in chains if re.search(rf"(^|_){pattern}(_|$)", link, re.I)]:
            return max(named, key=lambda link: len(chains[link]))
    longest = max(chains.values(), key=lambda c: (sum(j.type != "fixed" for j in c), len(c)))
    for joint in longest[len(longest) // 2 :]:
        siblings = [j for j in description.joints.values() if j.parent == joint.parent]
        if sum(sibling.type != "fixed" for sibling in siblings) > 1:
            return joint.parent
    return longest[-1].child


def _parse_pose(text: str) -> tuple[Array, Rotation | None]:
    turns = {3: [], 6: [ANGLE] * 3, 7: [PLAIN] * 4}
    if (count := text.count(",") + 1) not in turns:
        raise InputError(f"--pose has {count} values, but takes 3, 6 or 7.")
    x, y, z, *turn = parse_numbers(text, "--pose", [LENGTH] * 3 + turns[count])
    position = np.array([x, y, z])
    if len(turn) < 4:
        return position, Rotation.from_euler("xyz", turn) if turn else None
    if abs(math.hypot(*turn) - 1) > 0.02:
        raise InputError(f"In --pose, {turn} is no unit quaternion.")
    return position, Rotation.from_quat(turn)
