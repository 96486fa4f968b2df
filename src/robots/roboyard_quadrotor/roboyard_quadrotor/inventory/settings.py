"""The counter's parameters. This module imports without ROS, to check them early."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from roboyard_core.errors import InputError
from roboyard_core.files import make_folder
from roboyard_core.settings import PATH, Settings, setting
from roboyard_quadrotor.layout import Layout


class CounterSettings(Settings):
    layout: Layout = Layout()
    model: str = setting("", PATH, "The detector, as ONNX. Empty for the one that is shipped.")
    threads: int = setting(1, "", "How many the detector may use.", ge=1, le=64)
    rate: float = setting(3.0, "Hz", "How many pictures are searched.", ge=2, le=5)
    pose_gap: float = setting(
        0.25, "s", "A picture between poses that are further apart is skipped.", gt=0, le=2
    )
    link: str = setting("", "", "A serial or RFCOMM port to stream the counts to. Empty for none.")
    baud_rate: int = setting(115_200, "bit/s", "Of the link.", ge=9600, le=4_000_000)
    frames: str = setting("", PATH, "A folder to keep the pictures and poses in. Empty for none.")
    live: bool = setting(True, "", "Recognise in flight. If not, `recount` does so afterwards.")

    @model_validator(mode="after")
    def _check_something_is_done(self) -> Self:
        if not (self.live or self.frames):
            raise ValueError("with 'live' off, 'frames' must name a folder to keep the pictures in")
        return self

    def check_files(self) -> None:
        from roboyard_devices.serial_port import check_port
        from roboyard_quadrotor.recognition.detector import Detector

        if "://" in self.link:  # connecting would hold up the counter
            raise InputError(
                f"'link' is '{self.link}', but must be a device, such as /dev/rfcomm0."
            )
        if self.link:
            check_port(self.link)
        if self.live:
            Detector(Path(self.model) if self.model else None)
        if self.frames:
            make_folder(Path(self.frames))
