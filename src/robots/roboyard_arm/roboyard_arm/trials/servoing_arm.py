"""The arm in the loop: the nodes steer it by rendered pictures, and the truth scores them."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_arm.jobs.cell import Setup, open_cell
from roboyard_arm.jobs.hand_eye import FILE, Survey, describe
from roboyard_arm.jobs.running_cell import Cell
from roboyard_arm.jobs.servoing import GOAL_FRAMES
from roboyard_arm.jobs.servoing_run import Run, steer, true_marker
from roboyard_arm.jobs.servoing_scene import look, prepare_scene
from roboyard_arm.options import ArmChoice
from roboyard_arm.servoing import files, scenario
from roboyard_arm.servoing.cameras import moved
from roboyard_cli.job import Job
from roboyard_core.arrays import Array
from roboyard_motion.rigid import invert
from roboyard_nodes.base import LATCHED
from roboyard_vision.nodes.images import PROPS, to_marker
from roboyard_vision.solids import BOX, Solid

PLAIN, CALIBRATED, HIDDEN, OUT_OF_REACH = "plain", "calibrated", "hidden", "out of reach"
HIDDEN_AT = 0.7  # s, at full speed
_BEYOND_REACH = np.array([0.1, 0, -0.4, 0, 0, 0])  # from the goal, towards the cameras


class Case(NamedTuple):
    method: str
    turn: float
    kind: str = PLAIN


class Result(NamedTuple):
    run: Run
    course: scenario.Course
    most_acceleration: float  # that the controller allows
    calibration: str  # in words, if it made its own


def drive(case: Case, seed: int) -> Result:
    setup, stage = prepare_scene(Job("arm", "servo", seed=seed), ArmChoice())
    assert stage is not None
    with tempfile.TemporaryDirectory() as folder:
        path, calibration = Path(folder, FILE), ""
        values = {"hand_eye": str(path), "added_noise": scenario.CORNER_NOISE}
        setup = setup.with_node_values("servo", **values)
        setup = setup.starting_at(stage.middle if case.kind == CALIBRATED else stage.goal)
        with open_cell(setup) as cell:
            if case.kind == CALIBRATED:
                (survey := Survey(setup)).make(cell)
                survey.save(fit := survey.fit(), path)
                calibration = describe(survey, fit)[0]
                cell.move_to(stage.goal)
            else:
                files.write_hand_eye(path, askew_calibration(setup, seed))
            goal, true_goal = look(cell, setup, GOAL_FRAMES).pixels, true_marker(cell, setup)
            cell.move_to(stage.way_to_start(case.turn)[-1])
            if case.kind == OUT_OF_REACH:
                goal = true_goal = moved(scenario.GOAL, _BEYOND_REACH)
            if case.kind == HIDDEN:
                hide_marker(cell, stage.camera, cell.session.now() + HIDDEN_AT)
            run = steer(cell, setup, goal, case.method)
    allowed = setup.stack.settings("controller").max_acceleration
    return Result(run, run.true_course(true_goal), allowed, calibration)


def askew_calibration(setup: Setup, seed: int) -> files.HandEye:
    """The scenario's: the simulated cameras' places, turned together about the first."""
    cameras, names = setup.stack.settings("cameras"), setup.stack.settings("servo").cameras
    first = cameras.optics(names[0]).pose()
    error = first @ scenario.misalignment(seed) @ invert(first)
    return files.HandEye({n: files.Placement(error @ cameras.optics(n).pose()) for n in names})


def hide_marker(cell: Cell, camera: Array, time: float) -> None:
    """Then a screen comes up in front of the simulated cameras."""
    session, pose = cell.session, camera @ moved(np.eye(4), np.array([0.1, 0, 0.3, 0, 0, 0]))
    screen = to_marker(Solid(BOX, pose, np.array([0.5, 0.3, 0.01]), 0.5), cell.chain.root)
    props, waiting = session.node.create_publisher(MarkerArray, PROPS, LATCHED), [screen]

    def watch() -> None:
        if waiting and session.now() >= time:
            props.publish(MarkerArray(markers=[waiting.pop()]))

    session.watchers.append(watch)
