"""For launch_testing: start each robot's launch file, see it move, and check the exit codes."""

import os
import sys
import unittest
from pathlib import Path

import launch_testing
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes

from roboyard_bringup.share import share_folder
from roboyard_bringup.stack import robot_names


@launch_testing.parametrize(
    "robot, use_sim_time",
    [(robot, clock) for robot in robot_names() for clock in ("false", "true")],
)
def generate_test_description(robot, use_sim_time):
    arguments = {"namespace": "lab", "use_sim_time": use_sim_time}
    arguments["params_file"] = os.environ.get(f"PARAMS_OF_{robot}", "")
    launch_file = str(share_folder() / "launch" / f"{robot}.launch.py")
    script = Path(__file__).with_name("see_it_move.py")
    client = ExecuteProcess(cmd=[sys.executable, str(script), robot, "lab"], output="screen")
    robot_launch = IncludeLaunchDescription(launch_file, launch_arguments=arguments.items())
    return LaunchDescription([robot_launch, client, ReadyToTest()]), {"client": client}


class TestRunning(unittest.TestCase):
    def test_it_moves(self, proc_info, client):
        proc_info.assertWaitForShutdown(client, timeout=150)
        assertExitCodes(proc_info, process=client)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_ends_cleanly(self, proc_info):
        assertExitCodes(proc_info)
