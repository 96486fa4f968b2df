"""`roboyard arm`: the command line. The work itself is in `jobs`, which is slow to import."""

from roboyard_cli.robot import Robot

robot = Robot(
    "arm",
    "A six-axis industrial arm: calibration, learning control, localisation and visual servoing.",
    papers={
        "arm-accuracy": "roboyard_arm.reproduce:accuracy",
        "visual-servoing": "roboyard_arm.reproduce:servoing",
    },
)
