"""The `roboyard` command. What is slow to import is imported by the command that needs it."""

import atexit
import gc
import importlib.metadata
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from roboyard_cli import console, emulate, reproduce, tools
from roboyard_cli.options import Json
from roboyard_cli.robot import installed_robots, load_plugins
from roboyard_core.errors import RoboyardError

INTERRUPTED = 130


def main() -> int:
    # Our matrices are small: threads only slow them down, and make sums depend on the machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    console.tolerate_any_text()
    first = next((word for word in sys.argv[1:] if not word.startswith("-")), "")
    # At the exit, Python would search all that was imported for garbage, for up to a second.
    atexit.register(gc.freeze)
    try:
        return application(first)(prog_name="roboyard", standalone_mode=False) or 0
    except RoboyardError as error:
        return _fail(str(error), error.exit_status, error.code)
    except OSError as error:
        return _fail(f"{error.strerror or error}: {error.filename or 'input or output'}.", 1)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        # Typer's usage errors have no public class, so they are known by their method.
        if not hasattr(error, "format_message"):
            raise
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "roboyard"
        return _fail(f"{error.format_message()}\nTry '{command} --help'.", 2)


def _fail(message: str, status: int, code: str = "") -> int:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        console.print_json({"error": message} | ({"code": code} if code else {}))
    return status


def application(only: str | None = None) -> typer.Typer:
    """With `only`, the other groups of commands are named but empty, which is quicker to build."""
    whole = typer.Typer(
        help="Research robots on ROS 2, in simulation or on their real devices.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )

    def add(name: str, part: typer.Typer | Callable[..., None], summary: str | None = None) -> None:
        if not isinstance(part, typer.Typer):
            whole.command(name)(part)
            return
        group = part if only in (None, name) else typer.Typer()
        whole.add_typer(group, name=name, help=summary or part.info.help)

    whole.callback(invoke_without_command=True)(_start)
    for robot in installed_robots():
        add(robot.name, robot.commands, robot.summary)
    add("list", _list)
    add("reproduce", reproduce.reproduce)
    for name, command in load_plugins("roboyard.commands").items():
        add(name, command)
    for command in tools.COMMANDS:
        add(command.__name__, command)
    add("emulate", emulate.commands)
    return whole


def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(importlib.metadata.version(_distribution()))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def _distribution() -> str:
    """pip installs the workspace as one distribution, colcon each package as its own."""
    names = {
        entry.dist.name for entry in importlib.metadata.entry_points(name="roboyard") if entry.dist
    }
    return min(names)


def _list(json: Json = False) -> None:
    """List the robots and their jobs."""
    robots = installed_robots()
    if json:
        console.print_json([{"name": robot.name, "jobs": robot.jobs} for robot in robots])
        return
    for robot in robots:
        print(f"{robot.name}: {robot.summary}")
        print(f"  jobs: {', '.join(robot.jobs)}")
        if robot.papers:
            print(f"  reproduce: {', '.join(robot.papers)}")
