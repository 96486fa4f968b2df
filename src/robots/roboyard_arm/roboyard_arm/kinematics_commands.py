"""`roboyard arm ik`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from roboyard_arm.options import ModelArgument, Tip
from roboyard_cli.job import Job, Outcome


def ik(
    job: Job,
    model: ModelArgument,
    poses: Annotated[
        Path, Option(metavar="FILE.csv", help="Rows of x,y,z,qx,qy,qz,qw in the root link's frame.")
    ],
    tip: Tip = None,
) -> Outcome:
    """Find joint values, within their limits, for each of the tip's poses."""
    from roboyard_arm.jobs import solving

    job.moves_nothing()
    return solving.solve_poses(job, model, tip, poses)
