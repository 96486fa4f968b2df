"""The paper's figures beside ours. A trial's seed is 100 times the study's, plus its number."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from roboyard_cli import floor_plans
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_mecanum import battery, sizing
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.dynamics import Dynamics
from roboyard_mecanum.kinematics import Kinematics, Wheel, wheel_matrix
from roboyard_mecanum.trials import circle, faults, grids, robot, trips, tunnels

_ABSENT, _CLAIMED = "not given", "claimed"
_PAPER = {circle.KINEMATIC: (2.78, 5.1), circle.DYNAMIC: (0.89, 0.45)}  # m and degrees


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    def seeds(count: int, if_quick: int) -> list[int]:
        first = conditions.seed * 100 % 2**62
        return list(range(first, first + (if_quick if conditions.quick else count)))

    chassis = Chassis.from_description(robot(0).description)
    yield from model_rows(chassis)
    yield from sizing_rows()
    yield from _circle_rows(seeds(5, 1))
    yield from _door_rows(seeds(tunnels.SECTORS, 3))
    yield from _fault_rows(seeds(4, 1), list(chassis.wheels))
    yield from _map_rows(conditions, seeds(20, 2))
    yield from _sector_rows(seeds(1, 1)[0])


def model_rows(chassis: Chassis) -> Iterator[Row]:
    distance, alpha, radius = 0.27406, math.radians(29.5), 0.0762
    bearings = (math.tau - alpha, alpha, math.pi - alpha, math.pi + alpha)
    table = [
        Wheel(distance, bearing, math.pi / 2 - bearing, (-1) ** i * math.pi / 4, radius)
        for i, bearing in enumerate(bearings)
    ]
    lever = distance * (math.cos(alpha) + math.sin(alpha))
    printed = np.array([(1, 1, lever), (1, -1, -lever), (1, 1, -lever), (1, -1, lever)]) / radius
    kinematics = Kinematics(chassis.matrix())
    matrices = [wheel_matrix(table), kinematics.matrix]
    yield _exact("K from Table 1 and from the URDF, error", matrices, printed, 1e-12, "(33)")
    yield _exact("K⁺K - I", kinematics.inverse @ kinematics.matrix, np.eye(3), 1e-12, "(55)")

    twist, expected = np.array([1, 0.3, 0.5]), (19.511045, 6.735674, 14.609690, 11.637029)
    yield _exact("Wheel speeds, error in rad/s", kinematics.wheel_speeds(twist), expected, 1e-5)
    dynamics = Dynamics(kinematics, chassis.mass, chassis.yaw_inertia, chassis.wheel_inertia)
    torques = dynamics.torques(twist, np.array([0.5, 0, 0.2]))
    yield _exact("Wheel torques, error in N m", torques, (0.7728, -0.1374, 0.7199, -0.0845), 1e-3)
    yield _exact("Inertia, error", dynamics.inertia, np.diag([46.856, 46.856, 2.593]), 1e-3)


def sizing_rows() -> Iterator[Row]:
    design = sizing.Design()
    needs, trial = sizing.demand(design), sizing.try_motor(design)
    found = [needs.nominal_force, needs.nominal_torque, needs.acceleration_torque]
    found += [needs.peak_torque, needs.rms_torque, needs.motor_peak_torque, needs.motor_rms_torque]
    percent = 100 * np.divide(found, (8.690, 0.697, 2.657, 0.838, 0.203, 0.0353, 0.00854))
    yield _exact("Sizing, corrected: force and six torques, error in %", percent, 100, 0.5)
    for check in sizing.checks(design, needs, trial)[-3:]:
        claim = f"{check.name.replace('Trial', 'Motor at 1.5 m/s and 49.5 kg')}, {check.unit}"
        yield Row(claim, "plots only", check.needed, f"< {check.available:g}", check.passed)


def _circle_rows(seeds: Sequence[int]) -> Iterator[Row | Plot]:
    planar = run_each(
        "On a plane", circle.on_a_plane, [(s, f) for f in (True, False) for s in seeds]
    )
    dynamic, kinematic = np.median(np.reshape([lap[0] for lap in planar], (2, -1)), axis=1)
    claim = f"On a plane, dynamic over kinematic error ({dynamic:.2g} / {kinematic:.2g} m)"
    yield Row.at_most(claim, dynamic / kinematic, 0.5, "0.32")

    figure, axes = floor_plans.floor()
    for follower in (*_PAPER, circle.AIDED, circle.LIDAR):
        laps = run_each(f"90 m, {follower}", circle.on_rollers, [(s, follower) for s in seeds])
        position = float(np.median([lap.position_error for lap in laps]))
        heading = math.degrees(np.median([lap.heading_error for lap in laps]))
        axes.plot(*laps[0].track.T, label=follower, linewidth=1)
        claim = f"90 m, {follower}, median of {len(laps)}"
        if follower in _PAPER:
            paper, ours = (
                "{:.2f} m, {:.2f}°".format(*f) for f in (_PAPER[follower], (position, heading))
            )
            yield Row(claim, paper, ours, "", None)
            continue
        metres, degrees = _PAPER[circle.DYNAMIC]
        most = metres / 10 if follower == circle.LIDAR else metres
        yield Row.at_most(f"{claim}: largest error, m", position, most, f"{metres:g}")
        yield Row.at_most(f"{claim}: of the heading, degrees", heading, degrees, f"{degrees:g}")
    figure.legend(loc="outside right upper", frameon=False)
    yield Plot(figure, "The first robot's true paths. A later one hides those that it matches.")


def _door_rows(seeds: Sequence[int]) -> Iterator[Row]:
    passages = run_each("Doors", tunnels.door, [(seed,) for seed in seeds])
    crossed = sum(p.is_through and not p.code for p in passages)
    least = min(passage.clearance for passage in passages) * 1e3
    claim = f"Doors of 400 x 200 mm without contact, of {len(seeds)} (within {least:.0f} mm)"
    yield Row.at_least(claim, crossed, len(seeds), "by teleoperation")
    for claim, code, passage in (
        ("A door with the arm out", "ARM_OUT", tunnels.door(seeds[0], arm_out=True)),
        ("A door of 360 mm", "GAP_TOO_NARROW", tunnels.door(seeds[0], door_width=0.36)),
    ):
        is_refused = passage.code == code and passage.clearance > 0 and not passage.is_through
        yield Row(claim, _ABSENT, passage.code or "crossed", code, is_refused)


def _fault_rows(seeds: Sequence[int], wheels: Sequence[str]) -> Iterator[Row]:
    delays = run_each("Faults", faults.time_to_brake, [(seeds[0], f) for f in faults.FAULTS])
    for fault, delay in zip(faults.FAULTS, delays, strict=True):
        yield _unless_failed(f"From {fault} until all wheels brake, s", delay, 0.25, _ABSENT)
    jump = faults.jump_at_the_wrap(seeds[0])
    yield _unless_failed("Odometry's jump where the counts wrap, m", jump, 0.002, _ABSENT)
    strays = run_each("Three wheels", trips.on_three_wheels, list(zip(seeds, wheels, strict=False)))
    claim = f"20 m on three motors, worst of {len(strays)} wheels: error sideways, m"
    yield _unless_failed(claim, max(strays), 0.1, _CLAIMED)


def _map_rows(conditions: Conditions, seeds: Sequence[int]) -> Iterator[Row]:
    claim, count = "Path over MovingAI's optimum", 5 if conditions.quick else 100
    if maps := sorted(conditions.data.glob("movingai/*.map")):
        ratios = np.ravel(run_each("Paths", grids.length_ratios, [(m, count) for m in maps]))
        worst = round(ratios.max(), 5)  # as the optima are
        yield _unless_failed(f"{claim}, worst of {len(ratios)}", worst, 1, _ABSENT)
    else:
        yield Row(claim, _ABSENT, "needs movingai/ in --data", "≤ 1", None)
    for name in ("depot", "warehouse"):
        claim = f"Goals on the {name} within 5 cm and 3°, without contact, of {len(seeds)}"
        least = math.ceil(0.95 * len(seeds))
        if not (path := conditions.data / "nav2_maps" / f"{name}.yaml").exists():
            yield Row(claim, _ABSENT, "needs nav2_maps/ in --data", f"≥ {least}", None)
            continue
        arrivals = run_each(name.title(), trips.random_goal, [(seed, path) for seed in seeds])
        _, distance, angle, _ = map(max, zip(*arrivals, strict=True))
        claim += f" (at worst {distance * 100:.1f} cm, {math.degrees(angle):.1f}°)"
        yield Row.at_least(claim, sum(not arrival.error for arrival in arrivals), least, _ABSENT)


def _sector_rows(seed: int) -> Iterator[Row]:
    (sector,) = run_each("A sector", tunnels.sector, [(seed,)])
    minutes = math.inf if sector.error else tunnels.SECTORS * sector.duration / 60
    claim = "19 times a sector of 368 m, with its door and both docks, min"
    yield _unless_failed(claim, minutes, 84, "about 80")
    power = sector.energy / sector.duration
    hours = battery.CAPACITY * battery.NOMINAL / power
    estimate = f"estimated {hours:.2f} at {power:.0f} W, with assumed electronics"
    yield Row("Endurance, h", "3.25", estimate, "", None)
    yield Row("Radiation survey, charging contacts", "described", "needs hardware", "none", None)


def _exact(claim: str, found: object, expected: object, most: float, paper: str = _ABSENT) -> Row:
    error = np.abs(np.asarray(found) - np.asarray(expected)).max()
    return Row.at_most(claim, error, most, paper)


def _unless_failed(claim: str, ours: float, most: float, paper: str) -> Row:
    """A trial that failed gives infinity, which JSON lacks."""
    if math.isinf(ours):
        return Row(claim, paper, "failed", f"≤ {most:g}", False)
    return Row.at_most(claim, ours, most, paper)
