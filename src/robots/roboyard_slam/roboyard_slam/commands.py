"""`roboyard slam`: the command line. The work itself is in `jobs`, which is slow to import."""

from roboyard_cli.robot import Robot

robot = Robot(
    "slam",
    "Explores and maps a building, with a lidar and an RGB-D camera.",
    papers={"rgbd-slam-rrt": "roboyard_slam.reproduce:study"},
    takes_map=True,
)
