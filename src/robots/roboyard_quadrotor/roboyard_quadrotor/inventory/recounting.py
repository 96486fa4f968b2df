"""`roboyard quadrotor recount`: recognition after the flight."""

from pathlib import Path

from roboyard_cli import console
from roboyard_cli.interruption import interruption
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError
from roboyard_quadrotor.inventory.expected import read_expected
from roboyard_quadrotor.inventory.flight_log import FlightLog
from roboyard_quadrotor.inventory.results import conclude
from roboyard_quadrotor.inventory.tally import Tally
from roboyard_quadrotor.recognition.detector import Detector

_NAMED_PROBLEMS = 5


def recount(job: Job, folder: Path, model: Path | None, stock_file: Path | None) -> Outcome:
    log = FlightLog(folder)
    if not len(log):
        raise InputError(f"{log.folder} holds no frames: that flight ended before its first.")
    detector = Detector(model)
    expected = read_expected(stock_file, log.layout, detector.products) if stock_file else None
    out, tally = job.folder, Tally(log.layout)
    with interruption() as asked, console.progress("Recognising") as show:
        for done, frame in enumerate(log, 1):
            tally.add(frame.rgb, detector.detect(frame.rgb), frame.lens, frame.camera_pose)
            show(done, len(log))
            if asked.is_set():
                break
    if len(log.problems) == len(log):
        raise InputError(f"No frame of {log.folder} can be read. {log.problems[0]}")

    outcome = Outcome("", interrupted=asked.is_set())
    if log.folder != folder:
        outcome.notes.append(f"This is {log.folder.name}, the latest flight in {folder}.")
    outcome.notes += [f"Left out: {problem}" for problem in log.problems[:_NAMED_PROBLEMS]]
    if len(log.problems) > _NAMED_PROBLEMS:
        outcome.notes.append(f"In all, {len(log.problems)} of {len(log)} frames were left out.")
    if outcome.interrupted:
        outcome.notes.append("Interrupted: these are the counts so far.")
    return conclude(outcome, out, log.layout, tally.inventory(), expected)
