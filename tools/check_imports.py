"""Check that imports point one way, and that each `package.xml` declares what is imported."""

import ast
import configparser
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from pathlib import Path

from importlinter.cli import lint_imports

ROOT = Path(__file__).resolve().parents[1]
PLATFORM, ROBOTS = (
    sorted(path.parent for path in ROOT.glob(f"src/{group}/*/setup.cfg"))
    for group in ("platform", "robots")
)
ROSDEP_KEYS = {
    "PIL": "python3-pil",
    "can": "python3-can",
    "cv2": "python3-opencv",
    "fontTools": "python3-fonttools",
    **{name: f"python3-{name}-pip" for name in ("mujoco", "rosbags", "toppra", "trimesh")},
    **{
        name: f"python3-{name}"
        for name in (
            "matplotlib",
            "numba",
            "numpy",
            "pydantic",
            "rich",
            "scipy",
            "serial",
            "shapely",
            "typer",
            "yaml",
        )
    },
}
# pip installs these; see docs/ros.md.
WITHOUT_ROSDEP_KEY = {
    *("canopen", "contourpy", "daqp", "gtsam", "onnx", "onnxruntime", "pycocotools"),
    *("pymavlink", "svgelements", "torch", "viser", "websockets"),
}


def contracts() -> Iterator[tuple[str, list[str], list[str]]]:
    """Each rule's name, who it binds, and what they must not import, even indirectly."""
    platform, robots = [path.name for path in PLATFORM], [path.name for path in ROBOTS]
    yield "The platform imports no robot", platform, robots
    nodes = [
        f"{robot.name}.nodes.{path.stem}"
        for robot in ROBOTS
        for path in robot.glob("*/nodes/[a-z]*.py")
        if path.stem != "simulator"
    ]
    shared = [f"roboyard_nodes.{name}" for name in ("driver", "gazebo_driver", "controller")]
    truth = [f"roboyard_sim.{name}" for name in ("model", "multirotor", "rig", "servos", "world")]
    truth += [f"{robot.name}.simulation" for robot in ROBOTS if any(robot.glob("*/simulation*"))]
    yield "No other node imports the simulator", shared + nodes, [*truth, "mujoco"]
    libraries = ["roboyard_core", "roboyard_devices", "roboyard_motion", "roboyard_sim"]
    yield "Mathematics and protocols import without ROS", libraries, ["rclpy", "roboyard_nodes"]


def check_directions() -> int:
    config = configparser.ConfigParser()
    packages = "".join(f"\n{path.name}" for path in PLATFORM + ROBOTS)
    config["importlinter"] = {"root_packages": packages, "include_external_packages": "True"}
    for number, (name, sources, forbidden) in enumerate(contracts()):
        config[f"importlinter:contract:{number}"] = {
            "name": name,
            "type": "forbidden",
            "source_modules": "".join(f"\n{module}" for module in sources),
            "forbidden_modules": "".join(f"\n{module}" for module in forbidden),
        }
    with tempfile.NamedTemporaryFile("w", suffix=".ini") as file:
        config.write(file)
        file.flush()
        return lint_imports(file.name, no_cache=True)


def needed_by(package: Path) -> set[str]:
    """The ROS packages and rosdep keys of all that a package's modules import."""
    names = set()
    for path in (package / package.name).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module.partition(".")[0])
    names -= {package.name, *sys.stdlib_module_names, *WITHOUT_ROSDEP_KEY}
    return {ROSDEP_KEYS.get(name, name) for name in names}


def check_manifests() -> int:
    status = 0
    for package in PLATFORM + ROBOTS:
        declared = {
            each.text for each in ElementTree.parse(package / "package.xml").iter("exec_depend")
        }
        if lacking := sorted(needed_by(package) - declared):
            print(f"{package.name}/package.xml lacks an exec_depend on {', '.join(lacking)}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(check_directions() | check_manifests())
