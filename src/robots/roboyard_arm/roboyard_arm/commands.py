"""`roboyard arm`: the command line. The work itself is in `jobs`, which is slow to import."""

from roboyard_arm.calibration.commands import calibrate, measure, suggest_poses
from roboyard_arm.kinematics_commands import ik
from roboyard_arm.learning.commands import learn
from roboyard_arm.localization.commands import localize
from roboyard_arm.servoing.commands import hand_eye, servo
from roboyard_cli.robot import Robot

robot = Robot(
    "arm",
    "A six-axis industrial arm: calibration, learning control, localisation and visual servoing.",
    papers={
        "arm-accuracy": "roboyard_arm.reproduce:accuracy",
        "visual-servoing": "roboyard_arm.reproduce:servoing",
    },
)
for job in (ik, suggest_poses, measure, calibrate, learn, localize, hand_eye, servo):
    robot.job(job)
