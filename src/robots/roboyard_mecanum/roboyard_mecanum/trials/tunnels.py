"""Single doors, and one sector of the ring."""

import json
import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roboyard_mecanum.jobs import driving, surveying
from roboyard_mecanum.route import PARTITION
from roboyard_mecanum.trials import robot

SECTORS, SECTOR = 19, 368.0  # m
_RING_RADIUS = SECTORS * SECTOR / math.tau
_DOOR = 6.0  # m along the short tunnel


class Passage(NamedTuple):
    code: str  # empty if it crossed
    is_through: bool
    clearance: float  # m, the least; 0 is contact


class Sector(NamedTuple):
    error: str
    duration: float  # s, from dock to dock
    energy: float  # J


def door(seed: int, arm_out: bool = False, **values: Any) -> Passage:
    """From 3 m away, and up to 0.3 m and 10° off."""
    y, yaw = np.random.default_rng(seed).uniform(-1, 1, 2) * (0.3, math.radians(10))
    start = [_DOOR - PARTITION / 2 - 3, float(y), float(yaw)]
    with tempfile.TemporaryDirectory() as folder:
        route = _write_route(folder, length=2 * _DOOR, doors=[_DOOR])
        stack = robot(seed, route=route, start_pose=start, **{"errors.door_offset": 0.0} | values)
        with driving.start(stack.only(set(stack.nodes) - {"localizer"})) as (session, run):
            from roboyard_interfaces.action import CrossDoor
            from std_msgs.msg import Bool

            if arm_out:
                session.node.create_publisher(Bool, "arm/fold", 1).publish(Bool(data=False))
                session.sleep(1.0)
            driving.pursue(session, run, CrossDoor, "cross_door", CrossDoor.Goal())
    assert run.rig
    rear = run.rig.world.pose.x - run.rig.world.chassis.half_length
    return Passage(run.code, rear > _DOOR + PARTITION / 2, run.rig.least_clearance)


def sector(seed: int) -> Sector:
    """Its door is at the far end, after the longest way without a landmark."""
    with tempfile.TemporaryDirectory() as folder:
        route = _write_route(folder, length=SECTOR, bend_radius=_RING_RADIUS, doors=[SECTOR - 8])
        run = surveying.drive(robot(seed, route=route), surveying.Log([]))
    assert run.rig
    return Sector(run.error, run.duration, run.rig.energy)


def _write_route(folder: str, **route: Any) -> str:
    (path := Path(folder, "route.yaml")).write_text(json.dumps(route))
    return str(path)
