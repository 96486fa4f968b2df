"""Reading a URDF, or expanding a xacro file into one."""

import contextlib
import functools
import math
import os
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xacro
import xacro.substitution_args

from roboyard_core.errors import InputError, suggest
from roboyard_core.files import MEGABYTE
from roboyard_core.xml_files import read_xml

MAX_BYTES = 2 * MEGABYTE
MAX_JOINTS = 500
MAX_MACRO_CALLS = 2500  # they take about 2 s; a humanoid of 32 joints makes 200
_DECLARATION = '<?xml version="1.0"?>\n'


def arguments_of(root: ElementTree.Element) -> dict[str, str]:
    """The arguments that a xacro file declares, with their defaults."""
    return {arg.get("name", ""): arg.get("default", "") for arg in root.iterfind("{*}arg")}


def expand(path: Path, arguments: Mapping[str, Any]) -> str:
    text, root = read_xml(path, MAX_BYTES, "URDF")
    declared = arguments_of(root)
    for name, value in arguments.items():
        if name not in declared:
            raise InputError(f"urdf: unknown parameter '{name}'. {suggest(name, declared)}")
        if _is_number(declared[name]) and not _is_number(str(value)):
            raise InputError(f"urdf: parameter '{name}' is {value!r}: a number is needed.")
    if any("xacro}" in element.tag for element in root.iter()):
        text = _run_xacro(path, text, {name: str(value) for name, value in arguments.items()})
        root = ElementTree.fromstring(text)
    if len(root.findall("joint")) > MAX_JOINTS:
        raise InputError(f"{path} has over {MAX_JOINTS} joints.")
    return _DECLARATION + text.lstrip()


def find_package(name: str, near: Path) -> Path | None:
    """A ROS package's folder: one that holds `near` or lies beside such, or an installed one."""
    for folder in near.resolve().parents:
        if folder.name == name:
            return folder
        if (folder / name / "package.xml").is_file():
            return folder / name
    with contextlib.suppress(ImportError, OSError, LookupError, ValueError):
        from ament_index_python import get_package_share_directory

        return Path(get_package_share_directory(name))
    return None


def find_mesh(address: str, urdf: Path) -> Path | None:
    """The file that a `filename` in the URDF at `urdf` stands for, if it is on this machine."""
    if address.startswith("package://"):
        package, _, inside = address.removeprefix("package://").partition("/")
        path = (find_package(package, urdf) or urdf.parent) / inside
    else:
        path = urdf.parent / address.removeprefix("file://")
    return path.resolve() if os.path.isfile(path) else None  # noqa: PTH113 (never raises)


def locate_meshes(robot: ElementTree.Element, source: Path) -> Iterator[str]:
    """Give the meshes absolute addresses, for a copy of `source`. Yields notes for the user."""
    missing = set()
    for mesh in robot.iter("mesh"):
        if path := find_mesh(address := mesh.get("filename", ""), source):
            mesh.set("filename", f"file://{path}")
        else:
            missing.add(address)
    if missing:
        yield f"Mesh files not found: {len(missing)}. It runs without them, and shows as sticks."


def _run_xacro(path: Path, text: str, arguments: dict[str, str]) -> str:
    calls, handle_macro_call = 0, xacro.handle_macro_call

    def find(package: str) -> str:
        if (folder := find_package(package, path)) is None:
            raise xacro.XacroException(f"the package '{package}' is neither near it nor installed")
        return str(folder)

    @functools.wraps(handle_macro_call)
    def counted(node: Any, *scopes: Any) -> bool:
        nonlocal calls
        if (calls := calls + node.tagName.startswith("xacro:")) > MAX_MACRO_CALLS:
            raise xacro.XacroException(f"it calls over {MAX_MACRO_CALLS} macros")
        return handle_macro_call(node, *scopes)

    try:
        with (
            _replaced(xacro.substitution_args, "_eval_find", find),
            _replaced(xacro, "handle_macro_call", counted),
        ):
            xacro.init_stacks(str(path))
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=arguments)
    except Exception as error:  # its expressions are Python, and can raise anything
        cause = " ".join(str(error).split())
        raise InputError(f"xacro cannot expand {path}: {cause:.300}") from None
    return document.documentElement.toprettyxml(indent="  ")


@contextlib.contextmanager
def _replaced(module: Any, name: str, function: Any) -> Iterator[None]:
    original = getattr(module, name)
    setattr(module, name, function)
    try:
        yield
    finally:
        setattr(module, name, original)


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
