"""Rewrite the lock files from pyproject.toml: `python3 tools/lock.py [--upgrade]`. Needs uv."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lock(name: str, requirements: list[str], *options: str) -> None:
    """Pin `requirements`, for every supported Python, in `requirements/<name>.lock`."""
    command = ["uv", "pip", "compile", "-", "--quiet", "--universal", "--python-version=3.12"]
    command += ["--no-header", "--no-annotate", f"--output-file=requirements/{name}.lock"]
    subprocess.run(
        [*command, *options, *sys.argv[1:]],
        input="\n".join(requirements),
        text=True,
        cwd=ROOT,
        check=True,
    )


if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    groups = project["tool"]["roboyard"]
    libraries = groups["libraries"] + project["dependency-groups"]["dev"]
    lock("libraries", libraries)
    # The official Jazzy and Kilted are built against this numpy.
    lock("libraries-numpy1", [*libraries, "numpy==1.26.4; python_version < '3.13'"])
    kilted = groups["ros-wheels"] + groups["ros-build-wheels"] + groups["colcon"]
    lock("ros-kilted", kilted, "--constraints=requirements/libraries.lock")
    jazzy = groups["ros-jazzy-wheels"] + groups["colcon"]
    lock("ros-jazzy", jazzy, "--constraints=requirements/libraries-numpy1.lock")
    # The peers are laid over the environment, so their lock leaves out what that has.
    others = ["requirements/libraries.lock", "requirements/ros-kilted.lock"]
    pins = "".join((ROOT / name).read_text("utf-8") for name in others)
    lock(
        "peers",
        project["project"]["optional-dependencies"]["bench"],
        *(f"--constraints={name}" for name in others),
        *(f"--no-emit-package={name}" for name in re.findall(r"^[\w.-]+", pins, re.MULTILINE)),
    )
