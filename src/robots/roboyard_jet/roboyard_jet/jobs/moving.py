"""The jobs that move JET. Each is rehearsed on paper before a node starts."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_bringup.stack import SIM, SIMULATOR, Stack
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError
from roboyard_jet import manipulation, scenes, stance, tasks
from roboyard_jet.body import Body
from roboyard_jet.jobs import reporting, running
from roboyard_jet.jobs.running import Run
from roboyard_jet.joints import SIDES
from roboyard_jet.rehearsal import rehearse
from roboyard_jet.stairs import Stairs
from roboyard_jet.whole_body_ik import Target
from roboyard_motion.planar import Pose

STANDING_FREE = 5.0  # s after an egress
HAND_TOLERANCE = 0.01  # m
_GRIPS = {"keep": None, "open": manipulation.OPEN, "close": manipulation.CLOSED}
_PUSH_TIME = 0.1  # s


def stand(job: Job, duration: float, impulse: Sequence[float] | None) -> Outcome:
    body, now, gait = _on_paper(job.stack)
    tasks.on_paper(body, tasks.stand(now, gait, duration), now)

    def act(run: Run) -> None:
        from roboyard_interfaces.action import Stand

        push(run, impulse, after=1 + duration / 3)
        run.pursue(Stand, "stand", Stand.Goal(duration=duration), "Standing")

    run = _run(job, {}, act)
    sway = float(np.ptp([state.com[:2] for state in run.states] or [(0, 0)], axis=0).max())
    summary = f"Stood for {run.duration:.1f} s {run.where}, and swayed by {sway * 1e3:.0f} mm."
    return reporting.conclude(job, "Standing", run, run.outcome(summary, sway=sway))


def walk(job: Job, way: Pose, impulse: Sequence[float] | None) -> Outcome:
    body, now, gait = _on_paper(job.stack)
    duration = tasks.on_paper(body, tasks.walk(now, gait, way), now)

    def act(run: Run) -> None:
        push(run, impulse, after=1 + duration / 2)
        do_walk(run, way, "Walking")

    run = _run(job, {}, act)
    end, _ = run.footprint
    miss = way.to(end)
    summary = (
        f"{'Stopped' if run.error else 'Arrived'} after {run.duration:.1f} s {run.where}: "
        f"{miss.distance * 100:.1f} cm and {math.degrees(abs(miss.yaw)):.1f}° from the goal"
        f"{run.by_whose_measure}"
    )
    figures = {"pose": list(end), "position_error": miss.distance, "heading_error": abs(miss.yaw)}
    return reporting.conclude(job, "Walking", run, run.outcome(summary, **figures))


def climb(job: Job, flight: Stairs) -> Outcome:
    body, now, gait = _on_paper(job.stack)
    _refusing(
        "these stairs", lambda: tasks.on_paper(body, tasks.climb(body, now, gait, flight), now)
    )
    run = _run(
        job, scenes.stairs(flight, _seed(job.stack)), lambda run: do_climb(run, flight, "Climbing")
    )
    climbed = round(run.footprint[1] / flight.rise)
    summary = f"Climbed {climbed} of {flight.count} stairs in {run.duration:.0f} s {run.where}."
    return reporting.conclude(job, "Stairs", run, run.outcome(summary, climbed=climbed))


def egress(job: Job, seat: float, rail: Sequence[float]) -> Outcome:
    if not 0.1 <= seat <= 0.95:
        raise InputError(f"--seat is {seat:g}, but must be from 0.1 to 0.95 m.")

    def rehearse_all() -> None:
        body, now, gait = _on_paper(job.stack, seat)
        rehearse(body, now, [tasks.through(now, [now.posture])], stance.seat_box(seat))
        tasks.on_paper(body, manipulation.egress(body, now, gait, np.array(rail)), now)

    where = ",".join(f"{part:g}" for part in rail)
    _refusing(f"a seat of {seat:g} m with the rail at {where}", rehearse_all)
    forces: list[float] = []
    run = _run(
        job,
        scenes.car(seat, rail, _seed(job.stack)),
        lambda run: forces.append(do_egress(run, rail, "Getting up")),
    )
    summary = (
        f"{'Stopped' if run.error else 'Got up, and stood free,'} after {run.duration:.0f} s "
        f"{run.where}. The rail bore up to {forces[0]:.0f} N."
    )
    return reporting.conclude(job, "Egress", run, run.outcome(summary, rail_force=forces[0]))


def reach(job: Job, point: Sequence[float], rpy: Sequence[float], hand: str, grip: str) -> Outcome:
    (body, now, _), position = _on_paper(job.stack), np.array(point)
    side = SIDES.index(hand) if hand else manipulation.nearer_hand(now, position)
    target = Target(side, position, Rotation.from_euler("xyz", rpy).as_matrix() if rpy else None)
    if grip == "pick":
        task = manipulation.pick(
            body, now, target if rpy else manipulation.level_grasp(body, now, side, position)
        )
    else:
        task = manipulation.reach(body, now, target, _GRIPS[grip])
    _refusing("this target", lambda: tasks.on_paper(body, task, now))
    misses: list[float] = []
    scene = scenes.thing_on_a_post(point) if grip == "pick" else {}
    run = _run(
        job,
        scene,
        lambda run: misses.append(do_reach(run, point, rpy, SIDES[side], grip, "Reaching")),
    )
    summary = (
        f"{'Stopped' if run.error else 'Picked it up' if grip == 'pick' else 'Reached it'} after "
        f"{run.duration:.1f} s {run.where}: the {SIDES[side]} hand is {misses[0] * 1e3:.1f} mm off"
        f"{run.by_whose_measure}"
    )
    return reporting.conclude(
        job, "Reaching", run, run.outcome(summary, hand=SIDES[side], miss=misses[0])
    )


def push(run: Run, impulse: Sequence[float] | None, after: float) -> None:
    """At the simulated torso, in N s along x and y."""
    if impulse is None or run.rig is None:
        return
    force, session, due = (
        run.rig.world.data.body("torso").xfrc_applied,
        run.session,
        run.session.now() + after,
    )

    def shove() -> None:
        force[:2] = np.divide(impulse, _PUSH_TIME) * (0 <= session.now() - due + 1e-6 < _PUSH_TIME)

    session.watchers.append(shove)


def do_walk(run: Run, way: Pose, label: str = "") -> None:
    from roboyard_interfaces.action import Walk

    run.pursue(Walk, "walk", Walk.Goal(x=float(way.x), y=float(way.y), yaw=float(way.yaw)), label)
    run.session.sleep(0.5)


def do_climb(run: Run, flight: Stairs, label: str = "") -> None:
    from roboyard_interfaces.action import ClimbStairs

    run.pursue(ClimbStairs, "climb_stairs", ClimbStairs.Goal(**dataclasses.asdict(flight)), label)
    run.session.sleep(1.0)
    if run.rig and round(run.footprint[1] / flight.rise) != flight.count:
        run.fail("The robot is not at the top.", "GOAL_MISSED")


def do_egress(run: Run, rail: Sequence[float], label: str = "") -> float:
    """Gives the rail's force."""
    from geometry_msgs.msg import Point
    from roboyard_interfaces.action import Egress

    goal = Egress.Goal(rail=Point(x=rail[0], y=rail[1], z=rail[2]))
    force = run.pursue(Egress, "egress", goal, label).rail_force
    rig, session = run.rig, run.session
    if rig and session.wait(lambda: bool(rig.touching()) or session.interrupted, STANDING_FREE):
        run.fail("The robot does not stand free.", "GOAL_MISSED")
    return force


def do_reach(
    run: Run, point: Sequence[float], rpy: Sequence[float], hand: str, grip: str, label: str = ""
) -> float:
    """Gives the hand's distance from where it should end."""
    from roboyard_interfaces.action import Reach

    goal = Reach.Goal(hand=hand, rpy=list(rpy), grip=getattr(Reach.Goal, grip.upper()))
    goal.target.point.x, goal.target.point.y, goal.target.point.z = point
    miss = run.pursue(Reach, "reach", goal, label).miss
    if run.rig:
        data, wanted = (
            run.rig.world.data,
            np.add(point, (0, 0, manipulation.LIFT * (grip == "pick"))),
        )
        if (miss := math.dist(data.body(f"{hand[0]}_gripper").xpos, wanted)) > HAND_TOLERANCE:
            run.fail("The hand is not at its target.", "GOAL_MISSED")
        if grip == "pick" and math.dist(data.body(scenes.OBJECT).xpos, wanted) > 0.03:
            run.fail("The object is not in the hand.", "GOAL_MISSED")
    return miss


def _on_paper(stack: Stack, seat: float = 0.0) -> tuple[Body, stance.Situation, Any]:
    body, gait = Body(stack.description), stack.settings("planner").gait
    return body, stance.at_the_start(body, gait, seat), gait


def _refusing(what: str, attempt: Callable[[], object]) -> None:
    try:
        attempt()
    except InputError as error:
        raise InputError(
            f"JET cannot manage {what}. {error}", error.code or "INVALID_GOAL"
        ) from None


def _seed(stack: Stack) -> int:
    return stack.settings(SIMULATOR).seed if stack.backend == SIM else 0


def _run(job: Job, scene: dict[str, Any], act: Callable[[Run], object]) -> Run:
    job.stack = job.stack.with_values(**scene)
    with running.start(job.stack, job.folder / "run.mcap", job.live_view) as run:
        act(run)
    if run.code in running.REFUSALS:  # from where the real robot is, and not from its standby
        raise InputError(run.error, run.code)
    return run
