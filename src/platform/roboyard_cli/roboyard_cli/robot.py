"""How a robot plugs into the command line: as a `Robot` at the entry point `roboyard.robots`."""

import functools
import importlib.metadata
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import Hardware, Params, Seed


class Robot:
    """Has `up` and `urdf` from the start. `papers` names the `reproduce.Study` of each paper."""

    def __init__(self, name: str, summary: str, papers: Mapping[str, str]) -> None:
        self.name, self.summary, self.papers = name, summary, papers
        self.jobs: list[str] = []
        self.commands = typer.Typer(rich_markup_mode=None)
        self.commands.command("up")(self._up)
        self.commands.command("urdf")(self._urdf)

    def job(self, function: Callable[..., Outcome]) -> Callable[..., Outcome]:
        """Decorates `function(job, ...)`, whose other arguments are typer's, to make it a command.

        It gains the options that all jobs have, which are the arguments of `Job`.
        """
        name = function.__name__.replace("_", "-")
        own = list(inspect.signature(function).parameters.values())[1:]
        shared = list(inspect.signature(Job).parameters.values())[2:]

        @functools.wraps(function)
        def command(**arguments: Any) -> None:
            job = Job(self.name, name, **{p.name: arguments.pop(p.name) for p in shared})
            raise typer.Exit(job.conclude(function(job, **arguments)))

        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in own + shared]
        command.__dict__["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        self.commands.command(name)(command)
        self.jobs.append(name)
        return function

    def _up(
        self,
        hardware: Hardware = None,
        params: Params = None,
        seed: Seed = None,
        namespace: Annotated[str, typer.Option(help="ROS namespace of the nodes.")] = "",
        network: Annotated[
            bool, typer.Option("--network", help="Let other hosts reach the nodes.")
        ] = False,
    ) -> None:
        """Run the robot's nodes, one process each, until Ctrl-C."""
        stack = Job(self.name, "up", hardware, params, seed).stack
        from roboyard_cli.running import stay_up

        stay_up(stack, namespace, network)

    def _urdf(self, params: Params = None) -> None:
        """Print the robot's URDF."""
        print(Job(self.name, "urdf", params=params).stack.description.urdf, end="")


def installed_robots() -> list[Robot]:
    entries = importlib.metadata.entry_points(group="roboyard.robots")
    return [entries[name].load() for name in sorted(entries.names)]
