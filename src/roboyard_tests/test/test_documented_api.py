"""docs/api.md is a promise: its names exist as it gives them, and its examples print as it says."""

import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
PAGE = (ROOT / "docs" / "api.md").read_text()


def examples(text):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))


def listed():
    module = ""
    for named, name, arguments in re.findall(
        r"^\| (?:`(roboyard[\w.]+)` )?\| `([\w.]+)(\(.*?\))?` \|", PAGE, re.M
    ):
        module = named or module
        yield pytest.param(module, name, arguments, id=name)


def plain_signature(function):
    """Without `self` and the annotations."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("<factory>", "…")


@pytest.mark.parametrize(("module", "name", "arguments"), list(listed()))
def test_a_name_exists_with_its_arguments_and_has_an_example(module, name, arguments):
    if module.startswith("roboyard_cli.running"):
        pytest.importorskip("rclpy")
    if name.startswith("session."):
        module, name = "roboyard_cli.running.session", name.capitalize()
    *classes, last = name.split(".")
    owner = importlib.import_module(module)
    owner = getattr(owner, classes[0]) if classes else owner

    if arguments:
        assert plain_signature(getattr(owner, last)) == arguments
    else:
        assert hasattr(owner, last) or re.search(rf"\s(self\.)?{last}\b", inspect.getsource(owner))
    guide = (ROOT / "docs" / "your-robot.md").read_text()
    assert re.search(rf"\b{last}\b", examples(PAGE + guide))


def test_the_examples_print_what_their_comments_say(tmp_path):
    pytest.importorskip("rclpy")
    code = examples(PAGE)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == re.findall(r"^# (.*)", code, re.M)
