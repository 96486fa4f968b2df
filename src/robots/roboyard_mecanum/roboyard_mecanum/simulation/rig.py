"""The simulated base as its nodes find it: drives on a bus, and sensors with their errors."""

import functools
import math
from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_mecanum import battery
from roboyard_mecanum.settings import BaseSimulatorSettings
from roboyard_mecanum.simulation.scene import Scene, build_scene
from roboyard_mecanum.simulation.world import PANELS, BaseWorld
from roboyard_motion.description import Description
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.walls import cast, clearances

_NEAR = 1.0  # m from the body; only such walls are watched for contact
_SOLID = 0.1  # m from the body; only such walls are given to the physics
_ELECTRONICS = 85.0  # W, assumed: what the paper's 103 W leave beside the motors
_RESISTANCE = 0.03  # Ω, of the battery
_CHARGER = 27.6, 100.0  # V, W
_DOCKED = 0.03, math.radians(3)  # how near the contacts need the robot
_BACKGROUND = 0.15  # µSv/h
_AT_REST = 1e-3  # m/s


class BaseRig:
    """`servos` has each wheel's drive. `least_clearance` is 0 once the body has touched a wall."""

    def __init__(
        self, description: Description, settings: BaseSimulatorSettings, scene: Scene | None = None
    ) -> None:
        self._errors, self._scanner = settings.errors, settings.scanner
        # Apart, so that a seed is the same robot wherever it is put.
        build, place, self._random = np.random.default_rng(settings.seed).spawn(3)
        self.buses: dict[str, Any] = {}
        self.servos: dict[str, Any] = {}
        drives: dict[str, Any] = {}
        for name, bus in settings.canopen.items():
            self.buses[name], devices = bus.emulate()
            self.servos |= devices
            drives |= {joint: (devices[joint], bus.drives[joint].direction) for joint in devices}
        if settings.dynamixel or not drives:
            raise InputError("The simulated base has CANopen drives, and no others.")
        for drive in self.servos.values():
            drive.motor.efficiency = settings.gear_efficiency
        self.scene = scene or build_scene(settings, place)
        self.world = BaseWorld(description, drives, self.scene.start, settings, build)
        self._chassis = self.world.chassis
        self._mount = functools.cache(self._chassis.mount)
        self._arm_length = float(description.joint("probe_mount").xyz[0])
        self._gyro_bias = build.normal(0, self._errors.gyro_bias)
        self._gyro_drift = int(build.choice([-1, 1])) * self._errors.gyro_drift

        self.charge, self.energy = settings.charge, 0.0  # J, used since the start
        self.turn_rate, self.acceleration, self._velocity = 0.0, 0j, 0j
        self.least_clearance, self.distance = _NEAR, 0.0
        self._survey_surroundings()
        self._watch_contact()
        if not self.least_clearance:
            x, y, _ = self.scene.start
            raise InputError(
                f"At its start ({x:g}, {y:g}), the robot touches a wall.", "START_OCCUPIED"
            )

    @property
    def is_docked(self) -> bool:
        x, y, yaw = self.world.pose
        for dock in self.scene.docks:
            if math.hypot(x - dock.x, y - dock.y) < _DOCKED[0]:
                return abs(wrap(yaw - dock.yaw)) < _DOCKED[1]
        return False

    def advance(self, duration: float) -> None:
        world = self.world
        before, started, spent = world.pose, world.time, world.motor_energy
        world.advance(duration)
        if not (elapsed := world.time - started):
            return
        step = complex(world.pose.x - before.x, world.pose.y - before.y)
        self.acceleration = (step / elapsed - self._velocity) / elapsed
        self._velocity, self.turn_rate = step / elapsed, (world.pose.yaw - before.yaw) / elapsed
        self.distance += abs(step)
        self._leeway -= abs(step) + self._chassis.turning_radius * abs(self.turn_rate) * elapsed
        self._watch_contact()
        self._draw_power(_ELECTRONICS + (world.motor_energy - spent) / elapsed, elapsed)

    def scan(self, link: str) -> Array:
        mount, turns = self._mount(link)
        x, y, yaw = self.world.pose.then(mount)
        lidar = self._scanner
        ranges, _ = cast(
            self.scene.walls, x, y, yaw + lidar.first, lidar.step, lidar.beams, lidar.range
        )
        return ranges[::turns] + self._random.normal(0, self._errors.lidar_noise, lidar.beams)

    def gyro(self, period: float) -> float:
        is_moving = abs(self._velocity) + abs(self.turn_rate) > _AT_REST
        noise = self._random.normal(0, self._errors.gyro_noise / math.sqrt(period))
        return self.turn_rate + self._gyro_bias + self._gyro_drift * is_moving + noise

    def dose_rate(self) -> float:
        """The truth at the probe, in µSv/h."""
        angle = self.world.arm_angle
        x, y, _ = self.world.pose.then(Pose(self._arm_length * (math.cos(angle) - 0.5)))
        sources = self.scene.sources
        squares = (sources[:, 0] - x) ** 2 + (sources[:, 1] - y) ** 2
        return _BACKGROUND + float(np.sum(sources[:, 2] / np.maximum(squares, 0.01)))

    def environment(self) -> dict[str, float]:
        """Made-up fields, in µSv/h, °C and %: enough to see readings land where they were taken."""
        dose, (x, y, _) = self.dose_rate(), self.world.pose
        noise = self._random.normal(size=3).tolist()
        return {
            "radiation": max(dose + 0.1 * math.sqrt(dose) * noise[0], 0.0),
            "temperature": 21 + 1.5 * math.sin(x / 13) * math.cos(y / 9) + 0.05 * noise[1],
            "oxygen": 20.9 + 0.02 * noise[2],
        }

    def _survey_surroundings(self) -> None:
        """Pick the walls and lintels that can matter until the robot has moved on."""
        self._surveyed_at = pose = self.world.pose
        reach = (self._chassis.turning_radius,) * 2
        walls, lintels = (
            every[clearances(every, pose.x, pose.y, 0.0, *reach) < _NEAR]
            for every in (self.scene.walls, self.scene.lintels)
        )
        self._near, self._wall_count = np.vstack([walls, lintels]), len(walls)
        self._leeway = 0.0  # m that any part of the body may move before a gap can matter
        self._panels = [(*wall, 0.0) for wall in walls.tolist()]
        self._panels += [(*lintel, self.scene.lintel_height) for lintel in lintels.tolist()]

    def _watch_contact(self) -> None:
        world, (x, y, _) = self.world, self._surveyed_at
        if math.hypot(world.pose.x - x, world.pose.y - y) > _NEAR / 2:
            self._survey_surroundings()
        if self._leeway > 0:
            return
        gaps = clearances(self._near, *world.pose, *self._chassis.box).tolist()
        top = self._chassis.height + self._arm_length * max(math.sin(world.arm_angle), 0)
        in_the_way = gaps if self.scene.lintel_height < top else gaps[: self._wall_count]
        self.least_clearance = min(self.least_clearance, min(in_the_way, default=_NEAR))
        self._leeway = min(gaps, default=_NEAR) - max(self.least_clearance, _SOLID)
        solid = [i for i, gap in enumerate(gaps) if gap < _SOLID]
        if len(solid) > PANELS:
            solid = sorted(sorted(solid, key=gaps.__getitem__)[:PANELS])
        world.raise_panels([self._panels[i] for i in solid])

    def _draw_power(self, power: float, duration: float) -> None:
        self.energy += power * duration
        resting = battery.resting_voltage(self.charge)
        voltage = resting - _RESISTANCE * power / resting
        if self.is_docked:
            voltage, power = _CHARGER[0], -_CHARGER[1]
        used = power / resting * duration / 3600 / battery.CAPACITY
        self.charge = min(max(self.charge - used, 0.0), 1.0)
        for drive in self.servos.values():
            drive.motor.supply = voltage
