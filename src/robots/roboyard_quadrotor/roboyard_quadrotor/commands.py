"""`roboyard quadrotor`: the command line. The work itself is in `jobs`, which is slow to import."""

from roboyard_cli.robot import Robot
from roboyard_quadrotor.recognition import commands as recognition

robot = Robot(
    "quadrotor",
    "A quadrotor that flies the shelves and returns an inventory.",
    papers={"warehouse-quadrotor": "roboyard_quadrotor.reproduce:study"},
)
robot.job(recognition.detect)
robot.job(recognition.train)
robot.job(recognition.evaluate)
