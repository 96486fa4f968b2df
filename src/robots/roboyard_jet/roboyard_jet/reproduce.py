"""The paper's figures beside ours. A trial's seed is 100 times the study's, plus its number."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_devices.dynamixel import protocol2
from roboyard_devices.dynamixel.packets import Instruction
from roboyard_devices.dynamixel.tables import model_named
from roboyard_jet import design, trials
from roboyard_jet.body import Body
from roboyard_jet.joints import NAMES, STANDBY
from roboyard_jet.patterns import preview_gains
from roboyard_jet.settings import BALANCED, COMPENSATED, LINK_FEEDBACK, METHODS, PLAIN

_ABSENT, _SHOWN = "not given", "shown"
_STEPS = 20
_PACKET = "FF FF FD 00 16 09 00 03 54 02 06 9C 00 00 BE DB"
_FAULTS = (
    ("l_elbow", False),
    ("r_hip_yaw", False),
    ("waist_yaw", False),
    ("r_shoulder_pitch", True),
)


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    def seeds(count: int, if_quick: int) -> list[int]:
        first = conditions.seed * 100 % 2**62
        return list(range(first, first + (if_quick if conditions.quick else count)))

    yield from exact_rows()
    walks = run_each("Walking", trials.flat_walk, [(seed, _STEPS) for seed in seeds(20, 1)])
    claim = f"{_STEPS} steps of 0.2 m (ending within {max(w.miss for w in walks) * 100:.1f} cm)"
    yield _successes(claim, [walk.error for walk in walks], 0.95)
    yield from _method_rows(seeds(3, 1), walks)
    yield from _board_rows(seeds(3, 1))

    climbs = run_each("Stairs", trials.stairs, [(seed,) for seed in seeds(20, 1)])
    claim = f"Four stairs of 0.23 m (using up to {max(c.figure for c in climbs):.0%} of a limit)"
    yield _successes(claim, [climb.error for climb in climbs], 0.9)
    exits = run_each("Egress", trials.egress, [(seed,) for seed in seeds(20, 1)])
    claim = f"Egress from 0.64 ± 0.02 m (up to {max(e.figure for e in exits):.0f} N on the rail)"
    yield _successes(claim, [each.error for each in exits], 0.9)
    picks = run_each("Picking", trials.pick, [(seed,) for seed in seeds(5, 1)])
    claim = f"Picks of 0.5 kg (the hand within {max(p.figure for p in picks) * 1e3:.1f} mm of 10)"
    yield _successes(claim, [pick.error for pick in picks], 1)

    for is_walking, some in ((False, seeds(8, 2)), (True, seeds(24, 4))):
        cases = [
            (seed, math.tau * i / min(len(some), 8), is_walking) for i, seed in enumerate(some)
        ]
        claim = f"Pushes of 15 N s from all sides, {'walking' if is_walking else 'standing'}"
        yield _successes(claim, run_each("Pushes", trials.push, cases), 1, _ABSENT)
    faults = [(seed, *fault) for seed, fault in zip(seeds(len(_FAULTS), 1), _FAULTS, strict=False)]
    stops = run_each("Faults", trials.servo_fault, faults)
    claim = "Stops after the fault of a servo that bears little, in mid-step"
    yield _successes(claim, [stop.error for stop in stops], 1, _ABSENT)
    yield Row("200 Hz, currents, strength, hip range", "described", "needs hardware", "none", None)


def exact_rows() -> Iterator[Row]:
    body = Body((stack := trials.robot(0)).description)
    found = design.figures(body)
    yield _near("Joints", len(stack.settings("driver").joints), 32, 0)
    yield _near("Mass, kg", found["mass"], 48, 0.05)
    yield _near("Straight leg, m", found["leg_length"], 0.839, 0.002)
    yield _near("Span, m", found["span"], 2.12, 0.01)
    _, sole = body.pose(frames := body.frames(STANDBY), "l_sole")
    miss = np.abs(sole - (-0.0273, 0.1278, -0.8615)).max()
    yield Row.at_most("Standby: error of the left sole, m", miss, 2e-4, _ABSENT)
    yield _near(
        "Standby: centre of mass above the soles, m", frames.com[2] - sole[2], 0.8, 0.01, _ABSENT
    )

    legs = {"JET": design.Leg.of(body)} | design.OTHERS
    for name, height in (("JET", 32), ("THORMANG", 17), ("HRP-5P", 34)):
        yield _near(f"Workspace height of {name}, cm", 100 * legs[name].highest_stair, height, 1.5)
    fitting = ", ".join(name for name in ("JET", "THORMANG") if legs[name].highest_stair >= 0.23)
    yield Row("Of JET and THORMANG, 23 cm fit", "JET", fitting, "JET", fitting == "JET")
    for joint, inertia, part in (
        ("hip_roll", 2.53, 0.07),
        ("hip_pitch", 2.53, 0.07),
        ("shoulder_pitch", 1.13, 0.03),
        ("shoulder_roll", 1.15, 0.03),
    ):
        yield _near(
            f"Inertia at {joint}, kg m²", found[f"{joint}_inertia"], inertia, part * inertia
        )

    gains = preview_gains(0.8, 0.005)
    ratios = np.divide([gains.integral, *gains.state], (621.16, 72402, 21279, 175.73))
    yield Row.at_most("Preview gains, error in %", 100 * np.abs(ratios - 1).max(), 0.1, _ABSENT)
    model = model_named(stack.settings("driver").devices["l_knee"].model)
    goal = model.registers["goal_position"]
    data = protocol2.ADDRESS.pack(goal.address) + goal.encode(round(0.5 / model.position_unit))
    packet = protocol2.encode(22, Instruction.WRITE, data).hex(" ").upper()
    yield Row("0.5 rad to servo 22", _ABSENT, packet, _PACKET, packet == _PACKET)
    yield _near("Wind-up under 45 N m, rad", _windup(body, 45.0), 0.05, 0.001, "0.05")


def _windup(body: Body, torque: float) -> float:
    """Of a simulated hip whose spring is as described. Without weight, it is twisted alone."""
    from roboyard_jet.simulation.rig import JetRig

    stack = trials.robot(0, **{"errors.stiffness": 0.0, "errors.backlash": 0.0})
    world, joint = (
        JetRig(stack.description, stack.settings("simulator")).world,
        NAMES.index("l_hip_pitch"),
    )
    world.model.opt.gravity[:], world.data.qpos[2] = 0, 3.0
    world.data.joint(NAMES[joint]).qfrc_applied[0] = torque
    world.advance(4.0, np.array([world.motors.angles, body.speeds, body.efforts]))
    return float(world.angles[joint] - world.motors.angles[joint])


def _method_rows(seeds: Sequence[int], by_mpc: Sequence[trials.Walked]) -> Iterator[Row | Plot]:
    cases = [(seed, _STEPS, method, "preview") for method in METHODS for seed in seeds]
    results = iter(run_each("Methods", trials.flat_walk, cases))
    walks = {method: [next(results) for _ in seeds] for method in METHODS}
    errors = {method: 1e3 * np.mean([w.swing_error for w in walks[method]]) for method in METHODS}
    for method in METHODS:
        failed = sum(bool(walk.error) for walk in walks[method])
        claim = f"Swinging sole's height error, {method}, mm ({failed} of {len(seeds)} failed)"
        yield Row(claim, _ABSENT, float(errors[method]), "", None)
    cut = 100 * (1 - errors[COMPENSATED] / errors[PLAIN])
    yield Row.at_least("Compensation cuts that error by, %", cut, 70, _ABSENT)
    yield _below("With link feedback, mm", errors[LINK_FEEDBACK], errors[COMPENSATED])
    ripples = (
        np.mean([w.ripple for w in some[: len(seeds)]]) for some in (by_mpc, walks[BALANCED])
    )
    yield _below("σ of the speed by MPC, against preview control, m/s", *ripples)

    figure = Figure((7, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(errors), list(errors.values()), color="C3"), fmt=" %.1f")
    axes.set(xlabel="RMS error of the swinging sole's height, mm", ylim=(3.6, -0.6))
    axes.margins(x=0.1)
    yield Plot(figure, "Each method adds to the one above it.")


def _board_rows(seeds: Sequence[int]) -> Iterator[Row]:
    runs = run_each("A board", trials.board, [(seed, k) for k in (900.0, 1e4) for seed in seeds])
    soft, rigid = runs[: len(seeds)], runs[len(seeds) :]
    yield _successes("Steps on an unseen board of 2 cm", [each.error for each in soft], 1, _ABSENT)
    peaks = (np.mean([each.figure for each in some]) for some in (soft, rigid))
    yield _below("Its peak force, against that with rigid joints, N", *peaks)


def _successes(claim: str, errors: Sequence[str], part: float, paper: str = _SHOWN) -> Row:
    least = math.ceil(round(part * len(errors), 6))
    return Row.at_least(f"{claim}, of {len(errors)}", list(errors).count(""), least, paper)


def _near(claim: str, ours: float, expected: float, most: float, paper: str = "") -> Row:
    is_near = bool(abs(ours - expected) <= most)
    return Row(claim, paper or f"{expected:g}", float(ours), f"{expected:g} ± {most:.2g}", is_near)


def _below(claim: str, *pair: Any) -> Row:
    ours, other = map(float, pair)
    return Row(claim, _ABSENT, ours, f"< {other:.3g}", ours < other)
