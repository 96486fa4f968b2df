"""`slam export`: the maps, from a database."""

from pathlib import Path

from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError
from roboyard_slam.jobs.results import DATABASE, add_pictures, write_results
from roboyard_slam.mapper import Mapper
from roboyard_slam.settings import MAPPER


def export(job: Job, source: Path) -> Outcome:
    job.moves_nothing()
    database = source / DATABASE if source.is_dir() else source
    if not (database.is_file() and database.stat().st_size):
        raise InputError(f"There is no database at {database}.")
    with Mapper(job.stack.settings(MAPPER), database) as mapper:
        if not mapper.keyframes:
            raise InputError(f"{database} is empty: its mapper never got a scan or a picture.")
        mapper.finish()
        outcome = write_results(mapper, job.folder)
        report = Report(f"Map of {database.name}")
        report.outcome(outcome)
        add_pictures(report, mapper)
    outcome.files |= {"database": database, "report": report.write(job.folder / "report.html")}
    return outcome
