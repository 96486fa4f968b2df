"""ros2 launch roboyard_bringup wheelchair-arm.launch.py --show-args"""

from launch import LaunchDescription

from roboyard_bringup.launching import robot_launch


def generate_launch_description() -> LaunchDescription:
    return robot_launch("wheelchair-arm")
