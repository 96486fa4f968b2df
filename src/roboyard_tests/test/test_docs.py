"""The docs say what the code does."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from roboyard_bringup.stack import CUSTOM, load_stack, read_node_list, robot_names

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
ROBOTS = [name for name in robot_names() if name != CUSTOM]
HEADINGS = ["Jobs", "Topics", "Parameters", "Wiring", "What is assumed", "Method"]
MERGE = """
import pathlib, sys, yaml
from roboyard_core.settings import flatten
robot, more = (yaml.safe_load(pathlib.Path(name).read_text()) for name in sys.argv[1:])
robot |= {name: flatten(robot.get(name, {})) | values for name, values in more.items()}
pathlib.Path(sys.argv[1]).write_text(yaml.safe_dump(robot, sort_keys=False))
"""


def test_the_parameter_reference_is_current():
    sections = runpy.run_path(str(ROOT / "tools" / "document_parameters.py"))["sections"]
    assert (ROOT / "docs" / "parameters.md").read_text() == "\n".join(sections())


def anchors(page):
    """As GitHub makes them."""
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", text, re.M)
    made = {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
    return made | set(re.findall(r'<a id="(.*?)"', text))


def links(page):
    """Each as the file that it leads to, and its anchor."""
    for link in re.findall(r'(?:\]\(|src=")([^):"]+)[)"]', page.read_text()):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_links_and_pictures_lead_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked_from_another_page():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    files = {*PAGES[1:], *ROOT.glob("docs/**/*.png"), *ROOT.glob("docs/*.jpg")}
    assert files - linked == set()


@pytest.mark.parametrize("robot", ROBOTS)
def test_the_robots_pages_have_one_shape(robot):
    opening, *sections = (ROOT / "docs" / f"{robot}.md").read_text().split("\n## ")
    assert "<img" in opening
    assert f"```sh\n./run {robot} " in opening
    assert [section.partition("\n")[0] for section in sections] == HEADINGS


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_robots_page_gives_true_parameters_and_defaults(robot):
    stack = load_stack(robot)
    xacro = (ROOT / read_node_list(robot)["description"]).read_text()
    arguments = re.findall(r'<xacro:arg name="(\w+)" default="(.*?)"', xacro)
    true = {f"urdf.{name}": yaml.safe_load(value) for name, value in arguments}
    for node in stack.nodes:
        true |= {f"{node}.{name}": value for name, value in stack.parameters(node).items()}

    section = (ROOT / "docs" / f"{robot}.md").read_text().split("\n## Parameters")[1]
    rows = re.findall(r"^\| (`.*?) \|(.*?)\|", section.split("\n## ")[0], re.M)
    assert rows
    for names, defaults in rows:
        values = [true[name] for name in re.findall("`(.*?)`", names)]
        if without_unit := re.sub(r"(?<=[\d\]]) [a-zA-Z]\S*$", "", defaults.strip()):
            assert yaml.safe_load(f"[{without_unit}]") == values, names


@pytest.mark.flaky(reruns=2)  # `scan` and `check` time the emulator, and cannot be made patient
def test_the_guide_leads_from_a_urdf_to_a_robot_package(domain, background, patient, tmp_path):
    """Its `sh` blocks are run, and each block whose first line names a file is saved as that."""
    pytest.importorskip("rclpy")
    script = ["set -ex", "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT"]
    guide = (ROOT / "docs" / "your-robot.md").read_text()
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", guide, re.M | re.S):
        if language == "sh":
            script.append(block)
            if block.startswith("roboyard new"):
                script.append(f"{sys.executable} -c '{MERGE}' arm/robot.yaml {patient('custom')}")
        elif named := re.match(r"# (\S+/\S+)\n", block):
            script.append(f"cat > {named[1]} <<'END'\n{block}END")
    (tmp_path / "urdf").symlink_to(ROOT / "urdf")
    environment = domain | {
        "PATH": os.pathsep.join([domain["PATH"], str(Path(sys.executable).parent)]),
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), domain.get("PYTHONPATH", "")]),
        "PIP_TARGET": str(tmp_path / "site"),
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # which, to pip, turns it off
    }
    shell = background(
        "-c", "\n".join(script), program=["bash"], env=environment, stdin=subprocess.DEVNULL
    )
    output, errors = shell.communicate(timeout=600)
    assert shell.returncode == 0, errors
    for said in ("XM430-W350", "it can reach", "Stored the zeros", "Replayed", "Waved 2 times"):
        assert said in output
