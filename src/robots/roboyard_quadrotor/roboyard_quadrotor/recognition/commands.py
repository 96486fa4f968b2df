"""The recognition jobs' command lines. The work itself is in `jobs`, which is slow to import."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome

ModelFile = Annotated[
    Path | None, Option(metavar="MODEL.onnx", help="From `train`. Default: the shipped model.")
]
Photos = Annotated[
    Path | None,
    Argument(help="A folder of photos with YOLO-format labels. Default: rendered goods."),
]
Artwork = Annotated[
    Path | None, Option(metavar="DIR", help="Render cartons with these fronts, one picture each.")
]
Threads = Annotated[int, Option(metavar="N", min=1, max=256, help="Of the CPU.")]


def detect(
    job: Job,
    sources: Annotated[
        list[Path], Argument(metavar="IMAGES|VIDEO", help="Pictures, folders of them, or videos.")
    ],
    model: ModelFile = None,
    camera: Annotated[
        Path | None,
        Option(
            "--camera",
            "--calibration",
            metavar="CAMERA.yaml",
            help="Rectify first, by this ROS calibration.",
        ),
    ] = None,
    score: Annotated[
        float, Option(metavar="S", min=0.01, max=1, help="The least that is reported.")
    ] = 0.25,
    every: Annotated[int, Option(metavar="N", min=1, help="Take each Nth frame of a video.")] = 1,
    threads: Threads = 1,
) -> Outcome:
    """Find goods in pictures or a video."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.jobs import detecting

    return detecting.detect(job, sources, model, camera, score, every, threads)


def train(
    job: Job,
    photos: Photos = None,
    artwork: Artwork = None,
    network: Annotated[
        str | None, Option(metavar="NAME", help="light (the default), or the baseline: tiny.")
    ] = None,
    start: Annotated[
        Path | None,
        Option("--from", metavar="MODEL.onnx", help="Fine-tune this model, or `shipped`."),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=10**7, help="Default: what takes one core under 15 minutes."
        ),
    ] = None,
    frames: Annotated[
        int | None, Option(metavar="N", min=1, max=5000, help="How many to render. Default: 900.")
    ] = None,
    threads: Threads = 1,
) -> Outcome:
    """Train a detector. With no arguments, it rebuilds the shipped one. Needs torch."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.jobs import training

    return training.train(job, photos, artwork, network, start, steps, frames, threads)


def evaluate(
    job: Job,
    photos: Photos = None,
    model: ModelFile = None,
    artwork: Artwork = None,
    frames: Annotated[
        int | None, Option(metavar="N", min=1, max=10**5, help="How many to render. Default: 300.")
    ] = None,
    threads: Threads = 1,
) -> Outcome:
    """Score a detector: mAP at an IoU of 0.5, recall, and the time for a frame."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.jobs import evaluating

    return evaluating.evaluate(job, photos, model, artwork, frames, threads)
