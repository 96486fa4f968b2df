"""Hatchling hooks that turn the ROS 2 workspace into one wheel.

Packages are found by their `package.xml`, so a new robot changes nothing here.
"""

import configparser
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

ROOT = Path(__file__).resolve().parents[1]
REQUIREMENTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["roboyard"]
WHEEL_PLATFORM = "sys_platform == 'linux' and platform_machine == 'x86_64'"
ROS_IS_SOURCED = bool(os.environ.get("ROS_DISTRO"))
ROS_WHEELS_FIT = not ROS_IS_SOURCED and (sys.platform, platform.machine()) == ("linux", "x86_64")


def packages_with(build_file: str) -> list[Path]:
    """The workspace's package folders that hold `build_file`."""
    folders = sorted(manifest.parent for manifest in ROOT.glob("src/*/*/package.xml"))
    return [folder for folder in folders if (folder / build_file).exists()]


def each_file(folder: Path, target: str) -> dict[str, str]:
    """With `bypass-selection`, hatchling takes shared files, but skips shared folders."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {str(path): f"{target}/{path.relative_to(folder)}" for path in files}


class WorkspaceMetadata(MetadataHookInterface):
    """Gathers the dependencies, and the entry points that the packages declare for colcon."""

    def update(self, metadata: dict[str, Any]) -> None:
        wheels = [] if ROS_IS_SOURCED else REQUIREMENTS["ros-wheels"]
        metadata["dependencies"] = REQUIREMENTS["libraries"] + [
            f"{wheel}; {WHEEL_PLATFORM}" for wheel in wheels
        ]
        groups: dict[str, dict[str, str]] = {}
        for package in packages_with("setup.cfg"):
            setup = configparser.ConfigParser()
            setup.read(package / "setup.cfg", "utf-8")
            if setup.has_section("options.entry_points"):
                for group, lines in setup.items("options.entry_points"):
                    pairs = (line.split("=") for line in lines.strip().splitlines())
                    groups.setdefault(group, {}).update({k.strip(): v.strip() for k, v in pairs})
        metadata["scripts"] = groups.pop("console_scripts", {})
        metadata["entry-points"] = groups


class WorkspaceWheel(BuildHookInterface):
    """Adds the Python packages, the robots' data and the generated interfaces to the wheel."""

    def dependencies(self) -> list[str]:
        return (
            REQUIREMENTS["ros-build-wheels"] + REQUIREMENTS["ros-wheels"] if ROS_WHEELS_FIT else []
        )

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="roboyard-build-"))
        files: dict[str, str] = {}
        shared = build_data["shared_data"]
        packages = packages_with("setup.cfg")
        if version == "editable":
            paths = self.scratch / "roboyard.pth"
            paths.write_text("".join(f"{package}\n" for package in packages), "utf-8")
            files[str(paths)] = paths.name
        else:
            files.update({str(package / package.name): package.name for package in packages})
            for folder in ("config", "launch", "urdf"):
                shared |= each_file(ROOT / folder, f"share/roboyard_bringup/{folder}")

        if ROS_IS_SOURCED or ROS_WHEELS_FIT:
            # `./run` keeps CMake's folder, so that only what has changed is built again.
            builds = Path(os.environ.get("ROBOYARD_BUILD_FOLDER") or self.scratch / "build")
            prefix = generate_interfaces(builds)
            for generated in prefix.glob("**/*-packages/*/__init__.py"):
                files[str(generated.parent)] = generated.parent.name
            shared.update({str(lib): f"lib/{lib.name}" for lib in prefix.glob("lib/lib*.so")})
            shared |= each_file(prefix / "share", "share")
            build_data.update(pure_python=False, infer_tag=True)
        build_data["force_include_editable" if version == "editable" else "force_include"] = files

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.scratch)


def generate_interfaces(builds: Path) -> Path:
    """Build the message packages with CMake; return the prefix that they were installed in."""
    if not any(shutil.which(name) for name in (os.environ.get("CXX", "c++"), "g++", "clang++")):
        raise RuntimeError(
            "Generating ROS 2 messages needs a C++ compiler and the Python headers. "
            "On Debian or Ubuntu: sudo apt install g++ python3-dev"
        )
    environment = dict(os.environ)
    packages = packages_with("CMakeLists.txt")
    options = []
    if ROS_IS_SOURCED:
        prefixes = [Path(prefix) for prefix in environment["AMENT_PREFIX_PATH"].split(os.pathsep)]
        packages = [
            package
            for package in packages
            if package.parent.name != "compat"
            or not any((prefix / "share" / package.name).exists() for prefix in prefixes)
        ]
        environment["CMAKE_PREFIX_PATH"] = environment["AMENT_PREFIX_PATH"]
    else:
        # Under pip's build isolation the ROS wheels are not in sys.prefix.
        ament = importlib.util.find_spec("ament_package")
        if ament is None or ament.origin is None:
            raise RuntimeError("The ROS 2 wheels for building are not installed.")
        ros = Path(ament.origin).parents[4]
        environment["AMENT_PREFIX_PATH"] = environment["CMAKE_PREFIX_PATH"] = str(ros)
        environment["PATH"] = f"{ros / 'bin'}{os.pathsep}{environment['PATH']}"
        options = ["-GNinja"]

    prefix = builds / "install"
    shutil.rmtree(prefix, ignore_errors=True)

    def build(package: Path) -> None:
        folder = builds / package.name
        configure = [
            *("cmake", "-S", package, "-B", folder, "-Wno-dev", *options),
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
        ]
        for command in (configure, ["cmake", "--build", folder, "--target", "install/strip"]):
            done = subprocess.run(
                [str(word) for word in command], env=environment, capture_output=True, text=True
            )
            if done.returncode:
                raise RuntimeError(f"Building {package.name} failed:\n{done.stdout}{done.stderr}")

    with ThreadPoolExecutor() as pool:
        list(pool.map(build, packages))
    return prefix
