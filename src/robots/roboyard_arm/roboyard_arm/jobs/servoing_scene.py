"""What the jobs with fixed cameras share: their set-up, and a look at the marker."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roboyard_arm.jobs.cell import Setup, prepare
from roboyard_arm.links import MARKER
from roboyard_arm.options import ArmChoice
from roboyard_arm.servoing.cameras import Camera, is_seen
from roboyard_arm.servoing.joint_speeds import check_freedom
from roboyard_arm.servoing.settings import ServoSettings
from roboyard_arm.servoing.staging import Stage, find_stage
from roboyard_cli.job import Job
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError, suggest
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import invert, to_row
from roboyard_vision.tags import cells_of

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell

_PATIENCE = 20.0  # s; a camera may be starting


class Sight(NamedTuple):
    """The marker's mean corners in each camera, or NaN, and the first one's picture."""

    cameras: dict[str, Camera]
    pixels: Array
    picture: Array


def prepare_scene(job: Job, choice: ArmChoice) -> tuple[Setup, Stage | None]:
    """In simulation, with the cameras where the arm can play the scenario."""
    setup = prepare(job, choice, ("cameras", "servo"))
    check_freedom(setup.chain)
    settings: ServoSettings = setup.stack.settings("servo")
    cameras = setup.stack.settings("cameras")
    if unknown := [name for name in settings.cameras if name not in cameras.sensors]:
        raise InputError(
            f"servo: there is no camera '{unknown[0]}'. {suggest(unknown[0], cameras.sensors)}"
        )
    cells_of(settings.marker.family, settings.marker.id)  # refuses a tag that does not exist
    setup = setup.with_cameras(*settings.cameras)
    if not setup.is_simulated:
        return setup, None
    # By the nominal model, so that a calibration of the arm does not move the cameras.
    given = cameras.optics(settings.cameras[0]).pose()
    stage = find_stage(Chain.of(setup.stack.description, MARKER), setup.home, given)
    if not np.array_equal(stage.camera, given):
        shift = stage.camera @ invert(given)
        placements = {
            f"simulated.{name}.placement": to_row(shift @ cameras.optics(name).pose()).tolist()
            for name in settings.cameras
        }
        place = ", ".join(f"{x:.2f}" for x in stage.camera[:3, 3])
        note = f"To give the arm room, the simulated cameras stand at ({place}) m."
        setup = setup.with_node_values("cameras", **placements)
        setup = dataclasses.replace(setup, notes=(*setup.notes, note))
    job.stack = setup.stack
    return setup, stage


def look(cell: "Cell", setup: Setup, frames: int) -> Sight:
    """At the arm once it has settled. A camera must see the marker in half of the frames."""
    from roboyard_arm.nodes.marker_watch import MarkerWatch

    session, settings = cell.session, setup.stack.settings("servo")
    taken: list[Array] = []
    session.sleep(setup.stack.settings("planner").settle)
    since = session.now()

    def take(stamp: float, pixels: Array) -> None:
        if stamp >= since and not watch.fault:
            taken.append(pixels)

    watch = MarkerWatch(session.node, settings.cameras, settings.marker, take)
    try:
        session.wait(lambda: len(taken) >= frames or session.interrupted, _PATIENCE)
    finally:
        watch.close()
    if session.interrupted:
        raise KeyboardInterrupt
    if len(taken) < frames or watch.picture is None:
        why = watch.fault or "The pictures are too few, or not stamped by our clock."
        raise RoboyardError(why, "NOT_READY")
    counts = is_seen(np.array(taken)).sum(axis=0)
    means = np.nansum(taken, axis=0) / np.where(2 * counts >= frames, counts, np.nan)[:, None, None]
    return Sight({name: watch.cameras[name] for name in settings.cameras}, means, watch.picture)


def require_marker(sight: Sight, setup: Setup, where: str, by_all: bool = False) -> None:
    marker, seen = setup.stack.settings("servo").marker, is_seen(sight.pixels)
    if not (seen.all() if by_all else seen[0]):
        raise RoboyardError(
            f"{list(sight.cameras)[seen.argmin()]} does not see the tag {marker.id} of "
            f"{marker.family} {where}.",
            "MARKER_LOST",
        )
