"""The docs say what the code does."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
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


def test_links_between_pages_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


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
