"""What every job is given, and what it gives back."""

import functools
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from roboyard_cli import console
from roboyard_cli.options import Hardware, Json, Out, Params, RobotFolder, Seed, View
from roboyard_core.errors import InputError

if TYPE_CHECKING:
    from roboyard_bringup.stack import Stack
    from roboyard_cli.view.page import LiveView


@dataclass
class Outcome:
    summary: str
    figures: dict[str, Any] = field(default_factory=dict)  # for `--json`, in SI units
    files: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str = ""  # why the job failed, if it did
    interrupted: bool = False
    code: str = ""  # the error's, for programs


@dataclass
class Job:
    robot: str
    name: str
    hardware: Hardware = None
    params: Params = None
    seed: Seed = None
    out: Out = None
    view: View = False
    json: Json = False
    robot_folder: RobotFolder = None

    @classmethod
    def on(cls, robot: str, name: str, **options: Any) -> "Job":
        """`robot` is a robot's name, or the folder of a user's own."""
        from roboyard_bringup.stack import CUSTOM, robot_names

        if Path(robot, "robot.yaml").exists() or (
            Path(robot).exists() and robot not in robot_names()
        ):
            return cls(CUSTOM, name, robot_folder=Path(robot), **options)
        return cls(robot, name, **options)

    @functools.cached_property
    def stack(self) -> "Stack":
        """The robot's nodes, with parameters and ports checked."""
        return self.load_nodes()

    def load_nodes(self, names: Sequence[str] = ()) -> "Stack":
        """These nodes, or else all."""
        from roboyard_bringup.stack import CUSTOM, DRIVER, HARDWARE, SIM, load_stack

        backend = SIM if self.hardware is None else HARDWARE
        robot = CUSTOM if self.robot_folder else self.robot
        stack = load_stack(robot, backend, self.params, self.seed, self.robot_folder)
        stack = stack.only(names or stack.nodes)
        if self.hardware is not None and DRIVER in stack.nodes:
            stack = stack.with_values(port=self.hardware)
            stack.settings(DRIVER).check_ports()
        return stack

    @functools.cached_property
    def live_view(self) -> "LiveView | None":
        """With `--view`, the page. It opens on first use."""
        if not self.view:
            return None
        from roboyard_cli.view.page import LiveView

        return LiveView(self.stack)

    @functools.cached_property
    def folder(self) -> Path:
        """Made on first use. Use it after checking the input, and before anything moves."""
        from roboyard_core.files import make_folder

        if self.out is not None:
            return make_folder(self.out)
        stem = (
            make_folder(Path("out")) / f"{self.robot}-{self.name}-{time.strftime('%Y%m%d-%H%M%S')}"
        )
        try:
            stem.mkdir()
        except FileExistsError:
            return stem.with_name(Path(tempfile.mkdtemp("", f"{stem.name}-", stem.parent)).name)
        return stem

    def moves_nothing(self, refuse: bool = True) -> None:
        """For a job without a robot, which has the options of all jobs nonetheless."""
        if self.hardware is None and not self.view:
            return
        if refuse:
            raise InputError(f"Nothing moves in `{self.name}`: leave out --hardware and --view.")
        console.note(f"note: Nothing moves in `{self.name}`, so --hardware and --view do nothing.")

    def run(self, work: Callable[[], Outcome | None]) -> None:
        """Do the work, tell the user, and exit."""
        try:
            outcome = work()
            raise typer.Exit(self._conclude(outcome) if outcome else 0)
        finally:
            self._close_view()

    def _conclude(self, outcome: Outcome) -> int:
        """Tell the user, and give the exit status."""
        for text in outcome.notes:
            console.note(f"note: {text}")
        if outcome.error:
            console.note(f"error: {outcome.error}")
        if self.json:
            files = {name: str(path.absolute()) for name, path in outcome.files.items()}
            error = {"error": outcome.error} if outcome.error else {}
            error |= {"code": outcome.code} if outcome.code else {}
            console.print_json(outcome.figures | {"files": files, "notes": outcome.notes} | error)
        else:
            print(outcome.summary)
            width = max(map(len, outcome.files), default=0)
            for name, path in outcome.files.items():
                print(f"  {name:{width}}  {path}")
        self._close_view(
            "" if outcome.interrupted else f"{outcome.error} {outcome.summary}".strip()
        )
        return 130 if outcome.interrupted else 1 if outcome.error else 0

    def _close_view(self, last_words: str = "") -> None:
        if view := self.__dict__.pop("live_view", None):
            view.close(last_words)
