"""A reader who knows one robot can find their way in the rest."""

import importlib.util
from pathlib import Path

import pytest

from roboyard_bringup.stack import CUSTOM, robot_names

ROOT = Path(__file__).resolve().parents[3]
PARTS = ("commands", "jobs", "nodes", "reproduce", "settings", "simulation")


@pytest.mark.parametrize("robot", sorted(set(robot_names()) - {CUSTOM}))  # which has no nodes
def test_a_robot_has_the_same_parts_as_the_others(robot):
    package = f"roboyard_{robot.replace('-', '_')}"
    assert [part for part in PARTS if not importlib.util.find_spec(f"{package}.{part}")] == []
    files = [f"config/{robot}/{name}" for name in ("nodes.yaml", "params.yaml", "view.rviz")]
    files += [f"launch/{robot}.launch.py", f"docs/{robot}.md"]
    assert [name for name in files if not (ROOT / name).exists()] == []
