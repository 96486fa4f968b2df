"""`slam map`: the maps, from a recording."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Event

from roboyard_cli import console
from roboyard_cli.interruption import interruption
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError
from roboyard_motion.planar import Pose
from roboyard_slam.database import Database
from roboyard_slam.jobs.results import DATABASE, add_pictures, set_aside, write_results
from roboyard_slam.mapper import Mapper
from roboyard_slam.readings import Moment
from roboyard_slam.recordings.opening import open_recording
from roboyard_slam.recordings.recording import Recording
from roboyard_slam.settings import MAPPER

_NEAR_ORIGIN = 1e4  # m; further out, the cloud's 32 bits would lose millimetres
_SAME_PLACE = 0.02  # m; at the end of a truncated bag, odometry was extrapolated


def map_recording(
    job: Job,
    source: Path,
    intrinsics: Sequence[float] | None = None,
    resume: bool = False,
    scan_topic: str = "",
    odom_topic: str = "",
    colour_topic: str = "",
    depth_topic: str = "",
) -> Outcome:
    job.moves_nothing()
    settings = job.stack.settings(MAPPER)
    recording = open_recording(
        source, intrinsics, scan_topic, odom_topic, colour_topic, depth_topic
    )
    if resume and job.out is None:
        raise InputError("--resume needs --out, with the folder of the run that it continues.")
    database = job.folder / DATABASE
    if resume and not database.exists():
        notes = [f"There was no {database} to resume, so this run starts afresh."]
    else:
        notes = [] if resume else set_aside(database)

    moments = recording.moments()
    if stored := _skip_stored(database, recording, moments):
        notes.append(f"Resumed after the {stored} moments that were stored.")
    start, moments = (None, moments) if stored else _with_start(moments)
    with Mapper(settings, database, start) as mapper, interruption() as asked:
        started = time.perf_counter()
        added = _feed(mapper, recording, moments, stored, asked)
        rate = added / (time.perf_counter() - started)
        interrupted = asked.is_set()
        mapper.finish()
        outcome = write_results(mapper, job.folder)
        # Of stamps, the recording says the same, with the lines at which they are.
        own = [note for note in outcome.notes if not note.startswith("Stamps out of order")]
        outcome.notes = [*notes, *recording.notes, *own]
        outcome.figures |= {
            "kind": recording.kind,
            "resumed_after": stored,
            "moments_a_second": rate,
        }
        if interrupted:
            outcome.interrupted = True
            outcome.error = (
                f"Stopped after {stored + added} moments. The results so far are kept: "
                f"continue with --resume and --out {job.folder}."
            )
        report = Report(f"Map of {source.absolute().name}")
        report.outcome(outcome)
        report.paragraph(f"From a {recording.kind}: {added} moments, at {rate:.0f} a second.")
        add_pictures(report, mapper)
        outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _with_start(moments: Iterator[Moment]) -> tuple[Pose | None, Iterator[Moment]]:
    """As with other mappers, the map's frame starts as the odometry's."""
    first = list(itertools.islice(moments, 1))
    start = first[0].odometry if first else None
    is_near = start is not None and all(abs(part) < _NEAR_ORIGIN for part in start)
    return start if is_near else None, itertools.chain(first, moments)


def _feed(
    mapper: Mapper, recording: Recording, moments: Iterator[Moment], stored: int, stop: Event
) -> int:
    """Gives the number of moments that were added."""
    added = 0
    with console.progress("Mapping") as show:
        for added, moment in enumerate(moments, 1):
            mapper.add(moment)
            show(stored + added, max(recording.count or 0, stored + added))
            if stop.is_set():
                break
    return added


def _skip_stored(path: Path, recording: Recording, moments: Iterator[Moment]) -> int:
    """Take from `moments` those that the database holds, and count them. A new one is marked.

    Stamps alone could not say where to go on, since they may repeat or run backwards.
    """
    refusal = InputError(
        f"{path} was not made from {recording.path} with these options, so it cannot be resumed. "
        "Leave out --resume, or choose another --out."
    )
    with contextlib.closing(Database(path)) as database, database.reading():
        waypoints = database.load().waypoints
        if not database.claim("recording", recording.fingerprint):
            raise refusal
    with console.progress("Finding where it stopped") as show:
        for done, waypoint in enumerate(waypoints):
            show(done, len(waypoints))
            moment = next(moments, None)
            if moment is None or moment.stamp != waypoint.stamp:
                raise refusal
            ours, theirs = moment.odometry, waypoint.odometry
            if ours and theirs and theirs.to(ours).distance > _SAME_PLACE:
                raise refusal
    return len(waypoints)
