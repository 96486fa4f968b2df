"""`roboyard arm localize`."""

import enum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from roboyard_arm.options import ArmChoice, Calibration, Home, Model, Tip
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import LENGTH, parse_numbers
from roboyard_core.errors import InputError


class Sensor(enum.StrEnum):
    tracker = "tracker"
    localizer = "localizer"


def localize(
    job: Job,
    bag: Annotated[
        Path | None, Argument(help="A ROS 1 or ROS 2 bag, with pictures of tags and an IMU.")
    ] = None,
    correct: Annotated[
        Sensor | None, Option(help="In place of the line test, correct moves by this sensor.")
    ] = None,
    tags: Annotated[
        Path | None, Option(metavar="FILE", help="A table of surveyed tags. Default: a grid.")
    ] = None,
    tag_size: Annotated[
        str, Option(metavar="LENGTH", help="The side of a black square, in m, or as 80mm.")
    ] = "",
    camera: Annotated[
        Path | None, Option(metavar="FILE", help="The camera's ROS calibration file.")
    ] = None,
    image_topic: Annotated[str, Option(metavar="TOPIC", help="If the bag has several.")] = "",
    imu_topic: Annotated[str, Option(metavar="TOPIC", help="Likewise.")] = "",
    model: Model = None,
    tip: Tip = None,
    calibration: Calibration = None,
    home: Home = None,
) -> Outcome:
    """Find the tool's pose from its camera and IMU: in a bag, or along a line of ten stops."""
    values: dict[str, Any] = {"tags.survey": str(tags.absolute())} if tags else {}
    if tag_size:
        (values["tags.size"],) = parse_numbers(tag_size, "--tag-size", [LENGTH])
    choice = ArmChoice(model, tip, calibration, home)
    if bag is None:
        if image_topic or imu_topic:
            raise InputError("--image-topic and --imu-topic go with a bag.")
        from roboyard_arm.jobs import localizing

        return localizing.run(job, choice, values, camera, correct.value if correct else "")
    if correct or calibration or home or job.hardware is not None or job.view:
        raise InputError(
            "Nothing moves when a bag is read. Leave out --correct, --calibration, --home, "
            "--hardware and --view."
        )
    from roboyard_arm.jobs import localizing_bag

    return localizing_bag.run(job, bag, choice, values, camera, (image_topic, imu_topic))
