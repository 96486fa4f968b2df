"""What every job is given, and what it gives back."""

import functools
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roboyard_cli import console
from roboyard_cli.options import Hardware, Json, Out, Params, Seed
from roboyard_core.files import make_folder

if TYPE_CHECKING:
    from roboyard_bringup.stack import Stack


@dataclass
class Outcome:
    summary: str
    figures: dict[str, Any] = field(default_factory=dict)  # for `--json`, in SI units
    files: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str = ""  # why the job failed, if it did
    interrupted: bool = False


@dataclass
class Job:
    robot: str
    name: str
    hardware: Hardware = None
    params: Params = None
    seed: Seed = None
    out: Out = None
    json: Json = False

    @functools.cached_property
    def stack(self) -> "Stack":
        """The robot's nodes, with parameters and port checked."""
        from roboyard_bringup.stack import HARDWARE, SIM, load_stack
        from roboyard_devices.serial_port import check_port

        if self.hardware is None:
            return load_stack(self.robot, SIM, self.params, self.seed)
        check_port(self.hardware)
        return load_stack(self.robot, HARDWARE, self.params).with_values(port=self.hardware)

    @functools.cached_property
    def folder(self) -> Path:
        """Made on first use. Use it after checking the input, and before anything moves."""
        if self.out is not None:
            return make_folder(self.out)
        stem = make_folder(Path("out")) / f"{self.robot}-{self.name}-{time.strftime('%Y%m%d-%H%M%S')}"
        try:
            stem.mkdir()
        except FileExistsError:
            return stem.with_name(Path(tempfile.mkdtemp("", f"{stem.name}-", stem.parent)).name)
        return stem

    def conclude(self, outcome: Outcome) -> int:
        """Tell the user, and give the exit status."""
        for text in outcome.notes:
            console.note(f"note: {text}")
        if outcome.error:
            console.note(f"error: {outcome.error}")
        if self.json:
            files = {name: str(path.absolute()) for name, path in outcome.files.items()}
            error = {"error": outcome.error} if outcome.error else {}
            console.print_json(outcome.figures | {"files": files, "notes": outcome.notes} | error)
        else:
            print(outcome.summary)
            width = max(map(len, outcome.files), default=0)
            for name, path in outcome.files.items():
                print(f"  {name:{width}}  {path}")
        return 130 if outcome.interrupted else 1 if outcome.error else 0
