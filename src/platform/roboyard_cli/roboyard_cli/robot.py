"""How a robot plugs into the command line: as a `Robot` at the entry point `roboyard.robots`."""

import functools
import importlib.metadata
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, Namespace, Network, parse_numbers

_JOB_OPTIONS = ("hardware", "params", "seed", "out", "view", "json")
_JOB_FIELDS = inspect.signature(Job).parameters
Nodes = Annotated[
    str, typer.Option(metavar="A,B", help="Run only these, with the others on another host.")
]


class Robot:
    """Has `up` and `urdf` from the start. `papers` names the `reproduce.Study` of each paper.

    Its nodes are listed in `config/NAME`. A robot from outside the workspace names instead a
    `folder` as `roboyard new` makes one. With `takes_folder`, the user does, with `--robot DIR`.
    With `takes_map`, `up` has options for the parameters `map` and `start_pose`. A robot that
    needs other options gives its own `up(job, ...)`.
    """

    def __init__(
        self,
        name: str,
        summary: str,
        *,
        papers: Mapping[str, str] | None = None,
        folder: Path | None = None,
        takes_folder: bool = False,
        takes_map: bool = False,
        up: Callable[..., None] | None = None,
    ) -> None:
        self.name, self.summary, self.papers = name, summary, papers or {}
        self._folder = folder
        self.jobs: list[str] = []
        self.commands = typer.Typer(rich_markup_mode=None)
        self._own_options = ("robot_folder",) if takes_folder else ()
        up = up or (_up_on_a_map if takes_map else _up)
        self._add("up", up, ("hardware", "params", "seed", "view"))
        self._add("urdf", _urdf, ("params",))

    def job(self, function: Callable[..., Outcome]) -> Callable[..., Outcome]:
        """Decorates `function(job, ...)`, whose other arguments are typer's, to make it a command.

        It gains the options that all jobs have.
        """
        self.jobs.append(function.__name__.replace("_", "-"))
        self._add(self.jobs[-1], function, _JOB_OPTIONS)
        return function

    def _add(
        self, name: str, function: Callable[..., Outcome | None], options: tuple[str, ...]
    ) -> None:
        own = list(inspect.signature(function).parameters.values())[1:]
        shared = [_JOB_FIELDS[key] for key in self._own_options + options]

        @functools.wraps(function)
        def command(**arguments: Any) -> None:
            given = {parameter.name: arguments.pop(parameter.name) for parameter in shared}
            given.setdefault("robot_folder", self._folder)
            job = Job(self.name, name, **given)
            job.run(lambda: function(job, **arguments))

        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in own + shared]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        self.commands.command(name)(command)


def installed_robots() -> list[Robot]:
    return list(load_plugins("roboyard.robots").values())


def load_plugins(group: str) -> dict[str, Any]:
    entries = _entry_points().select(group=group)
    return {name: entries[name].load() for name in sorted(entries.names)}


_entry_points = functools.cache(importlib.metadata.entry_points)


def _up(job: Job, namespace: Namespace = "", network: Network = False, nodes: Nodes = "") -> None:
    """Run the robot's nodes, one process each, until Ctrl-C."""
    _stay_up(job, namespace, network, nodes)


def _up_on_a_map(
    job: Job,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map", metavar="MAP.yaml", help="The simulated world, and what a planner knows."
        ),
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="X,Y,YAW", help="Where it stands on the map. Default: 0,0,0.")
    ] = "",
    namespace: Namespace = "",
    network: Network = False,
    nodes: Nodes = "",
) -> None:
    """Run the robot's nodes, one process each, until Ctrl-C."""
    values: dict[str, Any] = {"map": str(map_file.absolute())} if map_file else {}
    if start:
        values["start_pose"] = parse_numbers(start, "--start", [LENGTH, LENGTH, ANGLE])
    _stay_up(job, namespace, network, nodes, **values)


def _stay_up(job: Job, namespace: str, network: bool, nodes: str, **values: Any) -> None:
    from roboyard_cli.running import stay_up

    job.stack = job.load_nodes(nodes.split(",") if nodes else ()).with_values(**values)
    if "map" in values and not any(n.settings.declaration("map") for n in job.stack.nodes.values()):
        console.note("note: --map has no effect, since none of these nodes reads a map.")
    job.stack.check_files()
    stay_up(job.stack, namespace, network, job.live_view)


def _urdf(
    job: Job,
    gazebo: Annotated[bool, typer.Option("--gazebo", help="With Gazebo's plugins.")] = False,
) -> None:
    """Print the robot's URDF."""
    from roboyard_motion.gazebo import gazebo_urdf

    description, joints = job.stack.description, job.stack.joints
    print(gazebo_urdf(description, joints) if gazebo else description.urdf, end="")
