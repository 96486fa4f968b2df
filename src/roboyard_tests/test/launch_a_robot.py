"""For launch_testing: start $ROBOT's launch file, see it move, and check the exit codes."""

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


@launch_testing.parametrize("use_sim_time", ["false", "true"])
def generate_test_description(use_sim_time):
    robot, arguments = os.environ["ROBOT"], {"namespace": "lab", "use_sim_time": use_sim_time}
    arguments["params_file"] = os.environ.get("ROBOT_PARAMS", "")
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
